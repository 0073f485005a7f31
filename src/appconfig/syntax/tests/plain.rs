//! The syntaxes that are not programs.

use super::{Syntax, Value, assert_cases, assert_error, assert_values, read, read_some};

#[test]
fn ini_is_read_as_go_ini_reads_it() {
    let cases = [
        ("top = 1\n[s]\na = x\nA: y\n[DEFAULT]\nb = 2", "top=1 | s.a=x | s.A=y | b=2 | s.top=-"),
        ("[s]\na = 1\nb = 1\n[t]\na = 2\n[s] ; again\na = 3", "s.a=3 | s.b=1 | t.a=2 | S.a=-"),
        ("a = x;y\nb = x # y\nc = \"x#y\"\n;d = 1\n  # e = 1", "a=x | b=x | c=\"x | d=- | e=-"),
        (
            "a = `x#y` ; z\nb = \"\"\"x;\"y\"\"\"\nc = `x\ny = 1`",
            "a=x#y | b=x;\"y | c=x\ny = 1 | y=-",
        ),
        ("a = \" x \"\nb = 'x'\nc = \"x\"y\"\nd =", "a= x  | b=x | c=\"x\"y\" | d="),
        ("\"a:b\" = 1\nc = h:1=2", "a:b=1 | c=h:1=2"),
        ("d = /d\n[s]\nb = %(a)s/b\na = %(d)s/a\nd = %(d)s/e", "s.b=? | s.d=/d/e"),
        ("d = /d\n[s]\na = %(d)s/a\n[s.t]\nb = %(a)s/b\nc = 5%(x", "s.t.b=/d/a/b | s.t.c=5%(x"),
        ("a = %(default)s\nb = %(c)s%(c)s\nc = %(b)s", "a=? | b=? | c=?"),
    ];
    assert_cases(Syntax::Ini, &cases);
    assert_cases(Syntax::GrafanaIni, &cases);
    assert_error(Syntax::Ini, "[s]\nsecret\n", 2, "is not KEY = VALUE");
    assert_error(Syntax::Ini, "\n[s\n", 2, "has a section with no name or no ]");
    assert_error(Syntax::Ini, "a = `secret\nb = 1\n", 1, "has a quote that is never closed");
}

#[test]
fn only_grafana_continues_lines_and_fills_in_variables() {
    let text = "a = x\\\n b = y\nc = ${C}\nd = $__env{D}\ne = x$__file{/e}\nf = $f{g}$";
    assert_cases(Syntax::Ini, &[(text, "a=x\\ | b=y | c=${C} | d=$__env{D}")]);
    assert_cases(Syntax::GrafanaIni, &[(text, "a=xb = y | b=- | c=? | d=? | e=? | f=$f{g}$")]);
}

#[test]
fn an_empty_section_shows_whose_file_it_is() {
    let values = read(Syntax::GrafanaIni, "[auth.basic]\n;enabled = true\n").unwrap();
    assert!(values.has("auth.basic") && !values.has("auth.basic.enabled") && !values.has("aut"));
    assert_eq!(values.get("auth.basic.enabled"), None);
}

#[test]
fn yaml_keeps_scalars_as_written() {
    assert_cases(
        Syntax::Yaml,
        &[
            (
                "a: 010\nb: 1.50\nc: no\nd: True\ne: 'True'\nf: ~\ng:\nh: 'null'",
                "a=010 | b=1.50 | c=no | d=true | e=True | f=- | g=- | h=null",
            ),
            (
                "a:\n  b.c: [x, 2]\n  d: []\n  e: |\n    x\na.f: 1",
                "a.b.c=[x,2] | a.d=[] | a.e=x\n | a.f=1",
            ),
            ("a: !!str null\nb: !!binary eA==\nc: !env X", "a=null | b=? | c=? | c.d=?"),
            ("---\na: 1\n---\na: 2", "a=1"),
            ("# nothing\n", "a=-"),
        ],
    );
    assert_error(Syntax::Yaml, "a: 1\nb: secret: 2\n", 2, "is not valid YAML");
    assert_error(Syntax::Yaml, "- secret\n", 1, "does not start a YAML map");
    assert!(read(Syntax::Yaml, "  a: 1\nb: 2\n").is_err());
}

#[test]
fn yaml_follows_anchors_within_bounds() {
    let maps = "d: &d {a: 1, b: 1}\ne: &e {b: 2, c: 2}\n";
    assert_cases(
        Syntax::Yaml,
        &[
            (&format!("{maps}p:\n  <<: [*d, *e]\n  a: 3"), "p.a=3 | p.b=1 | p.c=2"),
            (&format!("{maps}p:\n  a: 3\n  <<: *d"), "p.a=? | p.b=1"),
            ("p:\n  a: 1\n  <<: <%= x %>", "p.a=? | p.b=? | q=-"),
        ],
    );
    let double = |n: usize| format!("a{0}: &a{0} [*a{n}, *a{n}]\n", n + 1);
    let bomb = format!("a0: &a0 {}\n{}", "x".repeat(9999), String::from_iter((0..30).map(double)));
    assert!(read(Syntax::Yaml, bomb).unwrap_err().ends_with("makes the settings too large"));
    assert_error(Syntax::Yaml, "a: &a [*a]", 1, "has an alias inside its own anchor");
    assert_error(
        Syntax::Yaml,
        &format!("a: {}", "[".repeat(40) + &"]".repeat(40)),
        1,
        "is nested too deeply",
    );
}

#[test]
fn a_template_in_yaml_makes_unknown_only_what_it_decides() {
    assert_cases(
        Syntax::Yaml,
        &[
            (
                "a: <%= x ? 'b: c' : \"d\" %>\nb: \"x<%= ENV[\"Y\"] %>\"\nc: 1",
                "a=? | b=? | c=1 | d=-",
            ),
            (
                "a: {{ env \"A\" | quote }}\nb: '{{ printf \"{%s}\" . }}'\nc: x{{y\nd: ${D}",
                "a=? | b=? | c=x{{y | d=?",
            ),
            ("a: |\n  {{- fileContent \"/k\" | nindent 2 }}\nb: 1", "a=? | b=1"),
            ("<%# note %>\n# b: <%= x %>\na: 1 # {{ y }}", "a=1 | b=-"),
            ("a: <% if x %>1<% else %>2<% end %>\nb: 1", "a=? | b=1"),
            ("p:\n  <%= key %>: 1\n  a: 1\nb: 1", "p.a=? | p.z=? | b=1"),
            ("a: 1\n<% if x %>\nb: 1\n<% end %>\n", "a=? | b=? | c=?"),
            ("a: 1 # {{ if .X }}\nb: 1\n# {{ end }}\n", "b=?"),
            ("a: 1\n{{ fileContent \"/more\" }}\nb: 1", "a=? | c=?"),
        ],
    );
    let values = read(Syntax::Yaml, "<%#\n%>\na: <%= secret %>").unwrap();
    assert_eq!(values.get("a"), Some(Value::Unknown("line 3 of /site/file has a template".into())));
}

#[test]
fn a_later_yaml_file_replaces_whole_sections() {
    let files =
        [("/a", "m: {a: 1, b: 1, c: 1}\nl: [x, y]\nk: 1"), ("/b", "m: {b: 2, c: ~}\nl: [z]")];
    let values = read_some(Syntax::Yaml, &files, 2).unwrap();
    assert_values(&values, "m.a=- | m.b=2 | m.c=- | l=[z] | k=1", "two files");
}

#[test]
fn json_is_read_as_go_reads_it() {
    assert_cases(
        Syntax::Json,
        &[
            (
                r#"{"A": {"b": "x\u0026", "c": true, "d": -1, "e": null}}"#,
                "A.b=x& | A.c=true | A.d=-1 | A.e=-",
            ),
            (
                r#"{"l": [0,1,2,3,4,5,6,7,8,9,10], "m": [{"a": 1}]}"#,
                "l=[0,1,2,3,4,5,6,7,8,9,10] | m=- | m.0.a=1",
            ),
            (r#"{"a": {"b": 1, "c": 1}, "a": {"c": 2}}"#, "a.b=1 | a.c=2"),
            (r#"{"Sql": {"On": false}, "sql": {"ON": true}}"#, "Sql.On=true"),
        ],
    );
    assert_error(Syntax::Json, "{\n\"a\": secret}", 2, "is not valid JSON");
    assert_error(Syntax::Json, "[\"secret\"]", 1, "does not start a JSON object");
}

#[test]
fn env_takes_variables_only_from_the_same_file() {
    let cases = [
        ("A=1\nexport B = 2 # c\n# C=3\nA=4\nD=\nE= # c", "A=4 | B=2 | C=- | D= | E="),
        (
            "A='x #${B}\\n'\nB=\"x\\\"\\\\\\$ #\" # c\nC=\"x\ny\"",
            "A=x #${B}\\n | B=x\"\\$ # | C=x\ny",
        ),
        ("A=x\nB=${A}y\nC=\"${B}z\"\nD=${E}\nE=1\nF=${D}", "B=xy | C=xyz | D=? | F=?"),
        ("A=${PATH}\nB\nC=\"x\"y", "A=? | B=? | C=? | D=-"),
        ("A=1\nif true; then\nB=1\nfi", "A=? | B=? | C=?"),
    ];
    assert_cases(Syntax::Env, &cases);
    assert_cases(Syntax::LaravelEnv, &cases);
    assert_error(Syntax::Env, "A=1\nB=\"secret\n", 2, "has a quote that is never closed");
}

#[test]
fn laravel_and_compose_differ() {
    let text = "A=x#y\nB=$A\nC=null\nD=a b\nE=a\\b\nF=\"a\\nb\"\nG=${A:-z}\nH=`id`\nI=(TRUE)";
    assert_cases(
        Syntax::Env,
        &[
            (text, "A=x#y | B=x#y | C=null | D=a b | E=? | F=? | G=x#y | H=? | I=(TRUE)"),
            ("A=$PATH\nB=$(id)\nC=${Z:-1}\nD=a$$b", "A=? | B=? | C=? | D=?"),
        ],
    );
    assert_cases(
        Syntax::LaravelEnv,
        &[
            (text, "A=x | B=$A | C=- | D=? | E=a\\b | F=a\nb | G=? | H=`id` | I=true"),
            ("A=x=\"y\nB=1", "B=?"),
        ],
    );
}

#[test]
fn properties_are_read_as_java_reads_them() {
    assert_cases(
        Syntax::Properties,
        &[
            ("a=1\n b : 2\nc 3\nd\n#e=1\n!f=1\na=x # y", "a=x # y | b=2 | c=3 | d= | e=- | f=-"),
            ("a=x\\\n   y\nb=x\\\\\nc=1\n# \\\nd=1\ne=\\", "a=xy | b=x\\ | c=1 | d=1 | e="),
            ("a\\ b\\:c=\\u00e9\\t\\q\\ud83d\\ude00", "a b:c=é\tq😀"),
            ("a=${A}\nb=x${B:1}\nc=x$y", "a=? | b=? | c=x$y"),
        ],
    );
    assert_error(Syntax::Properties, "\na=C:\\users", 2, "has a \\u that stands for no character");
}
