//! Problems small enough to work out by hand, each under its file name.

pub const ALL: [(&str, &str); 6] = [
    ("tiny.wcsp", TINY),
    ("menu.cfn", MENU),
    ("triangle.xml", TRIANGLE),
    ("game.xml", GAME),
    ("soft.wcnf", "h 1 2 0\nh -1 -3 0\n3 -1 0\n5 -2 0\n1 3 0\n"),
    ("false.wcnf", "h 1 0\nh -1 0\n1 2 0\n"),
];

/// Ten assignments are allowed. The best are `1 1 0` at 3, `0 0 1` at 5 and `0 1 0` at 6.
pub const TINY: &str = "\
tiny 3 3 4 100
2 3 2
1 0 0 2
0 4
1 1
1 1 0 2
1 2
2 7
2 0 1 0 1
1 0 100
2 1 2 0 4
0 0 8
0 1 1
1 1 16
2 1 32
";

/// A maximisation with decimals and symbols: fish and white is worth 5.75.
const MENU: &str = r#"{
  "problem": {"name": "menu", "mustbe": ">-100.00"},
  "variables": {"dish": ["meat", "fish"], "wine": ["red", "white"]},
  "functions": {
    "taste": {"scope": ["dish"], "costs": [2.5, 1.25]},
    "pairing": {"scope": ["dish", "wine"], "costs": [3, -1, -2, 4.5]}
  }
}"#;

/// Two colours cannot colour a triangle. The edge to `d` has no part in that.
const TRIANGLE: &str = r#"<instance>
<presentation format="XCSP 2.1"/>
<domains><domain name="colour">10 20</domain></domains>
<variables>
  <variable name="a" domain="colour"/><variable name="b" domain="colour"/>
  <variable name="c" domain="colour"/><variable name="d" domain="colour"/>
</variables>
<relations><relation name="differ" arity="2" semantics="conflicts">10 10|20 20</relation></relations>
<constraints>
  <constraint name="ab" scope="a b" reference="differ"/><constraint name="cd" scope="c d" reference="differ"/>
  <constraint name="bc" scope="b c" reference="differ"/><constraint name="ac" scope="a c" reference="differ"/>
</constraints>
</instance>"#;

/// Only `mine` = 2 differs from whatever comes next.
const GAME: &str = r#"<instance>
<presentation format="XCSP 2.1" type="QCSP"/>
<domains><domain name="three">0..2</domain><domain name="two">0..1</domain></domains>
<variables><variable name="mine" domain="three"/><variable name="yours" domain="two"/></variables>
<relations><relation name="differ" arity="2" semantics="conflicts">0 0|1 1</relation></relations>
<quantification><block quantifier="exists" scope="mine"/><block quantifier="forall" scope="yours"/></quantification>
<constraints><constraint name="apart" scope="mine yours" reference="differ"/></constraints>
</instance>"#;
