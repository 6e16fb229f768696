<?xml version="1.0" encoding="UTF-8"?>
<!-- Three two-way radio links join a hill, a mill and a port. Each direction needs a channel. -->
<instance>
  <presentation name="frequency" format="XCSP 2.1" type="WCSP"/>

  <domains nbDomains="1">
    <domain name="channels" nbValues="8">1..4 11..14</domain>
  </domains>

  <variables nbVariables="6">
    <variable name="hill_mill" domain="channels"/>
    <variable name="mill_hill" domain="channels"/>
    <variable name="mill_port" domain="channels"/>
    <variable name="port_mill" domain="channels"/>
    <variable name="port_hill" domain="channels"/>
    <variable name="hill_port" domain="channels"/>
  </variables>

  <relations nbRelations="1">
    <!-- Retuning the old transmitter on the hill costs money. -->
    <relation name="stay_on_2" arity="1" nbTuples="1" semantics="soft" defaultCost="5">0:2</relation>
  </relations>

  <predicates nbPredicates="1">
    <predicate name="duplex">
      <parameters>int out int back</parameters>
      <expression><functional>eq(abs(sub(out,back)),10)</functional></expression>
    </predicate>
  </predicates>

  <functions nbFunctions="1">
    <!-- Each channel short of the gap costs the price. -->
    <function name="interference" return="int">
      <parameters>int a int b int gap int price</parameters>
      <expression><functional>mul(price,max(0,sub(gap,abs(sub(a,b)))))</functional></expression>
    </function>
  </functions>

  <constraints nbConstraints="10" maximalCost="1000">
    <constraint name="duplex_hill_mill" arity="2" scope="hill_mill mill_hill" reference="duplex">
      <parameters>hill_mill mill_hill</parameters>
    </constraint>
    <constraint name="duplex_mill_port" arity="2" scope="mill_port port_mill" reference="duplex">
      <parameters>mill_port port_mill</parameters>
    </constraint>
    <constraint name="duplex_port_hill" arity="2" scope="port_hill hill_port" reference="duplex">
      <parameters>port_hill hill_port</parameters>
    </constraint>

    <!-- Two transmitters on one mast. -->
    <constraint name="hill_mast" arity="2" scope="hill_mill hill_port" reference="interference">
      <parameters>hill_mill hill_port 3 10</parameters>
    </constraint>
    <constraint name="mill_mast" arity="2" scope="mill_hill mill_port" reference="interference">
      <parameters>mill_hill mill_port 3 7</parameters>
    </constraint>
    <constraint name="port_mast" arity="2" scope="port_mill port_hill" reference="interference">
      <parameters>port_mill port_hill 2 4</parameters>
    </constraint>

    <!-- A transmitter beside the receiver of another link. -->
    <constraint name="hill_receiver" arity="2" scope="hill_mill port_hill" reference="interference">
      <parameters>hill_mill port_hill 5 20</parameters>
    </constraint>
    <constraint name="mill_receiver" arity="2" scope="mill_port hill_mill" reference="interference">
      <parameters>mill_port hill_mill 5 20</parameters>
    </constraint>
    <constraint name="port_receiver" arity="2" scope="port_hill mill_port" reference="interference">
      <parameters>port_hill mill_port 5 3</parameters>
    </constraint>

    <constraint name="old_transmitter" arity="1" scope="hill_mill" reference="stay_on_2"/>
  </constraints>
</instance>
