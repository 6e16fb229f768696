<instance>
  <domains><domain name="D">1..3</domain></domains>
  <variables><variable name="x" domain="D"/><variable name="y" domain="D"/><variable name="z" domain="D"/></variables>
  <constraints>
    <constraint scope="x y z" reference="global:allDifferent"/>
    <constraint scope="x y z" reference="global:weightedSum">
      <parameters>[ { 2 x } { /var y /coef -1 } [ 1 z ] ] <gt/> 1</parameters>
    </constraint>
    <constraint scope="x y z" reference="global:element"><parameters>x [ y 3 z ] z</parameters></constraint>
    <constraint scope="x y z" reference="global:cumulative">
      <parameters>[ { x 1 <nil/> 2 } { /end z /origin y /height 1 } ] 3</parameters>
    </constraint>
    <constraint scope="x y z" reference="global:cycle"><parameters>1 [ { 1 x } { 2 y } { 3 z } ]</parameters></constraint>
    <constraint scope="x y z" reference="global:diffn">
      <parameters>[ [ { x 1 <nil/> } { y 1 <nil/> } ] [ { 1 <nil/> z } { 1 2 3 } ] ]</parameters>
    </constraint>
    <constraint scope="x y z" reference="global:global_cardinality_with_costs">
      <parameters>[ x y ] [ { 1 1 } { 2 1 } ] [ { 1 1 1 } { 1 2 0 } { 2 1 3 } { 2 2 2 } ] z</parameters>
    </constraint>
    <constraint scope="x y z" reference="global:nvalues">
      <parameters><list> <var name="x"/> <dict><entry key="var">y</entry></dict> </list> <le/> z</parameters>
    </constraint>
  </constraints>
</instance>
