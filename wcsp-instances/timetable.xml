<?xml version="1.0" encoding="UTF-8"?>
<!-- Seven lessons for two classes, in one day of four periods. Not every wish can be met. -->
<instance>
  <presentation name="timetable" format="XCSP 2.1" type="WCSP"/>

  <domains nbDomains="1">
    <domain name="periods" nbValues="4">1..4</domain>
  </domains>

  <variables nbVariables="7">
    <variable name="maths_a" domain="periods"/>
    <variable name="physics_a" domain="periods"/>
    <variable name="lab_a" domain="periods"/>
    <variable name="sport_a" domain="periods"/>
    <variable name="maths_b" domain="periods"/>
    <variable name="physics_b" domain="periods"/>
    <variable name="sport_b" domain="periods"/>
  </variables>

  <relations nbRelations="3">
    <relation name="early" arity="1" nbTuples="4" semantics="soft" defaultCost="0">0:1|1:2|3:3|6:4</relation>
    <relation name="late" arity="1" nbTuples="2" semantics="soft" defaultCost="0">5:1|2:2</relation>
    <relation name="not_last" arity="1" nbTuples="1" semantics="conflicts">4</relation>
  </relations>

  <predicates nbPredicates="1">
    <predicate name="before">
      <parameters>int first int second</parameters>
      <expression><functional>lt(first,second)</functional></expression>
    </predicate>
  </predicates>

  <functions nbFunctions="1">
    <function name="idle" return="int">
      <parameters>int a int b</parameters>
      <expression><functional>mul(2,max(0,sub(abs(sub(a,b)),1)))</functional></expression>
    </function>
  </functions>

  <constraints nbConstraints="13" maximalCost="100">
    <!-- No class and no teacher is in two places at once. -->
    <constraint name="class_a" arity="4" scope="maths_a physics_a lab_a sport_a" reference="global:allDifferent">
      <parameters>[ maths_a physics_a lab_a sport_a ]</parameters>
    </constraint>
    <constraint name="class_b" arity="3" scope="maths_b physics_b sport_b" reference="global:allDifferent">
      <parameters>[ maths_b physics_b sport_b ]</parameters>
    </constraint>
    <constraint name="maths_teacher" arity="2" scope="maths_a maths_b" reference="global:allDifferent">
      <parameters>[ maths_a maths_b ]</parameters>
    </constraint>
    <constraint name="physics_teacher" arity="3" scope="physics_a lab_a physics_b" reference="global:allDifferent">
      <parameters>[ physics_a lab_a physics_b ]</parameters>
    </constraint>
    <constraint name="sport_teacher" arity="2" scope="sport_a sport_b" reference="global:allDifferent">
      <parameters>[ sport_a sport_b ]</parameters>
    </constraint>

    <constraint name="theory_first" arity="2" scope="physics_a lab_a" reference="before">
      <parameters>physics_a lab_a</parameters>
    </constraint>
    <constraint name="lab_closes" arity="1" scope="lab_a" reference="not_last"/>

    <!-- Wishes. -->
    <constraint name="maths_a_early" arity="1" scope="maths_a" reference="early"/>
    <constraint name="maths_b_early" arity="1" scope="maths_b" reference="early"/>
    <constraint name="sport_a_late" arity="1" scope="sport_a" reference="late"/>
    <constraint name="sport_b_late" arity="1" scope="sport_b" reference="late"/>
    <constraint name="maths_teacher_idle" arity="2" scope="maths_a maths_b" reference="idle">
      <parameters>maths_a maths_b</parameters>
    </constraint>
    <constraint name="physics_teacher_idle" arity="2" scope="lab_a physics_b" reference="idle">
      <parameters>lab_a physics_b</parameters>
    </constraint>
  </constraints>
</instance>
