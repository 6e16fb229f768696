<?xml version="1.0" encoding="UTF-8"?>
<!-- Which of three warehouses should open, and which should supply each of five shops? -->
<instance>
  <presentation name="warehouse" format="XCSP 2.1" type="WCSP"/>

  <domains nbDomains="2">
    <domain name="closed_or_open" nbValues="2">0 1</domain>
    <!-- 1 is north, 2 is centre, 3 is south. -->
    <domain name="supplier" nbValues="3">1..3</domain>
  </domains>

  <variables nbVariables="8">
    <variable name="north" domain="closed_or_open"/>
    <variable name="centre" domain="closed_or_open"/>
    <variable name="south" domain="closed_or_open"/>
    <variable name="bakery" domain="supplier"/>
    <variable name="chemist" domain="supplier"/>
    <variable name="florist" domain="supplier"/>
    <variable name="grocer" domain="supplier"/>
    <variable name="tailor" domain="supplier"/>
  </variables>

  <relations nbRelations="8">
    <relation name="north_rent" arity="1" nbTuples="1" semantics="soft" defaultCost="0">30:1</relation>
    <relation name="centre_rent" arity="1" nbTuples="1" semantics="soft" defaultCost="0">45:1</relation>
    <relation name="south_rent" arity="1" nbTuples="1" semantics="soft" defaultCost="0">25:1</relation>
    <relation name="bakery_trips" arity="1" nbTuples="3" semantics="soft" defaultCost="0">4:1|11:2|28:3</relation>
    <relation name="chemist_trips" arity="1" nbTuples="3" semantics="soft" defaultCost="0">9:1|6:2|24:3</relation>
    <relation name="florist_trips" arity="1" nbTuples="3" semantics="soft" defaultCost="0">27:1|5:2|12:3</relation>
    <relation name="grocer_trips" arity="1" nbTuples="3" semantics="soft" defaultCost="0">31:1|14:2|3:3</relation>
    <relation name="tailor_trips" arity="1" nbTuples="3" semantics="soft" defaultCost="0">16:1|8:2|19:3</relation>
  </relations>

  <predicates nbPredicates="1">
    <predicate name="is_open">
      <parameters>int choice int first int second int third</parameters>
      <expression>
        <functional>eq(1,if(eq(choice,1),first,if(eq(choice,2),second,third)))</functional>
      </expression>
    </predicate>
  </predicates>

  <constraints nbConstraints="13" maximalCost="1000">
    <constraint name="rent_north" arity="1" scope="north" reference="north_rent"/>
    <constraint name="rent_centre" arity="1" scope="centre" reference="centre_rent"/>
    <constraint name="rent_south" arity="1" scope="south" reference="south_rent"/>

    <constraint name="deliver_bakery" arity="1" scope="bakery" reference="bakery_trips"/>
    <constraint name="deliver_chemist" arity="1" scope="chemist" reference="chemist_trips"/>
    <constraint name="deliver_florist" arity="1" scope="florist" reference="florist_trips"/>
    <constraint name="deliver_grocer" arity="1" scope="grocer" reference="grocer_trips"/>
    <constraint name="deliver_tailor" arity="1" scope="tailor" reference="tailor_trips"/>

    <constraint name="supply_bakery" arity="4" scope="bakery north centre south" reference="is_open">
      <parameters>bakery north centre south</parameters>
    </constraint>
    <constraint name="supply_chemist" arity="4" scope="chemist north centre south" reference="is_open">
      <parameters>chemist north centre south</parameters>
    </constraint>
    <constraint name="supply_florist" arity="4" scope="florist north centre south" reference="is_open">
      <parameters>florist north centre south</parameters>
    </constraint>
    <constraint name="supply_grocer" arity="4" scope="grocer north centre south" reference="is_open">
      <parameters>grocer north centre south</parameters>
    </constraint>
    <constraint name="supply_tailor" arity="4" scope="tailor north centre south" reference="is_open">
      <parameters>tailor north centre south</parameters>
    </constraint>
  </constraints>
</instance>
