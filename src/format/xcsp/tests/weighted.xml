<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE instance [ <!ENTITY steep "7"> ]>
<instance>
  <presentation name="café" format="XCSP 2.1" type="WCSP">Every kind of definition, in both notations.</presentation>
  <domains nbDomains="2">
    <domain name="Gaps" nbValues="4">5 <interval min="-1" max="0"/> <i>2</i></domain>
    <domain name="Small" nbValues="3">0..2</domain>
  </domains>
  <variables nbVariables="3">
    <variable name="a" domain="Gaps"/>
    <variable name="b" domain="Small"/>
    <variable name="thé" domain="Small"/>
  </variables>
  <relations nbRelations="2">
    <relation name="Prices" arity="2" nbTuples="5" semantics="soft" defaultCost="0.25">
      &steep;: -1 0 | 0 0 | <!-- no two fives --> <infinity/>: 5 2 |
      <weight value="-3"> <tuple> <i>2</i> <i>1</i> </tuple> <tuple> 2 2 </tuple> </weight>
    </relation>
    <relation name="Clash" arity="2" nbTuples="1" semantics="conflicts">1 1</relation>
  </relations>
  <predicates nbPredicates="2">
    <predicate name="Near">
      <parameters>int X int Y <parameter name="D" type="int"/></parameters>
      <expression><infix syntax="C"><![CDATA[ X == Y || abs(X - Y) < D ]]></infix></expression>
    </predicate>
    <predicate name="Unequal">
      <parameters>int X int Y</parameters>
      <expression><math><apply> <neq/> <ci> X </ci> <apply> <minus/> <ci>Y</ci> <cn>3</cn> </apply> </apply></math></expression>
    </predicate>
  </predicates>
  <functions nbFunctions="2">
    <function name="Step" return="int">
      <parameters>int X int Y</parameters>
      <expression><functional>if(gt(X,Y),mul(X,2),0)</functional></expression>
    </function>
    <function name="Square" return="int">
      <parameters>int X</parameters>
      <expression><postfix>X 2 pow</postfix></expression>
    </function>
  </functions>
  <constraints nbConstraints="6" initialCost="1" maximalCost="13">
    <constraint name="prices" arity="2" scope="a b" reference="Prices"/>
    <constraint name="clash" arity="2" scope="b thé" reference="Clash"/>
    <constraint name="near" arity="2" scope="a b" reference="Near"><parameters>a <var name="b"/> 5</parameters></constraint>
    <constraint name="unequal" arity="2" scope="a thé" reference="Unequal"/>
    <constraint name="step" arity="2" scope="b a" reference="Step"><parameters>a b</parameters></constraint>
    <constraint name="square" arity="1" scope="thé" reference="Square"/>
  </constraints>
</instance>
