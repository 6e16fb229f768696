<instance>
  <presentation format="XCSP 2.1" type="QCSP+"/>
  <domains><domain name="D">1..3</domain></domains>
  <variables><variable name="x" domain="D"/><variable name="y" domain="D"/><variable name="z" domain="D"/></variables>
  <relations><relation name="Next" semantics="supports">1 2 | 2 3 | 3 1</relation></relations>
  <constraints><constraint scope="x y z" reference="global:allDifferent"/></constraints>
  <quantification nbBlocks="3">
    <block quantifier="exists" scope="y"/>
    <block quantifier="universal" scope="x"><constraint name="follows" scope="y x" reference="Next"/></block>
    <block quantifier="existential" scope="z"/>
  </quantification>
</instance>
