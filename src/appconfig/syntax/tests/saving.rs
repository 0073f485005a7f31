//! A file as editors save it.

use super::{FILE, Syntax, assert_values, read};

/// Each has a comment or a key that nobody asks for, then `a`, then `b`.
const SAMPLES: [(Syntax, &str, &str); 8] = [
    (Syntax::Php, "<?php\n// é\ndefine('a', 'é');\ndefine('b', <<<E\nx\nE);\n", "PHP"),
    (Syntax::Ini, "; é\na = é\nb = x\n", "INI"),
    (Syntax::GrafanaIni, "a = é\nb = \\\nx\n", "Grafana's INI"),
    (Syntax::Yaml, "# é\na: é\nb: >-\n  x\n", "YAML"),
    (Syntax::Json, "{\n\"é\": 1,\n\"a\": \"é\",\n\"b\": \"x\"\n}\n", "JSON"),
    (Syntax::Env, "a=é\n# é\nb=x\n", "env"),
    (Syntax::LaravelEnv, "a=é\nb=\"x\"\n", "Laravel's env"),
    (Syntax::Properties, "a=é\nb=\\\n x\n", "properties"),
];

#[test]
fn a_byte_order_mark_and_line_ends_change_nothing() {
    for (syntax, text, name) in SAMPLES {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for saved in [text, &windows, text.trim_end(), &format!("{text}\n \n")] {
            assert_values(&read(syntax, saved).unwrap(), "a=é | b=x", name);
        }
    }
}

#[test]
fn carriage_returns_alone_end_lines_only_where_the_application_says_so() {
    for (syntax, text, name) in SAMPLES {
        let values = read(syntax, text.replace('\n', "\r"));
        match syntax {
            Syntax::Ini | Syntax::GrafanaIni => {
                assert!(values.unwrap_err().contains("carriage return"))
            }
            _ => assert_values(&values.unwrap(), "a=é | b=x", name),
        }
    }
}

#[test]
fn latin_1_makes_unknown_only_the_values_that_have_it() {
    for (syntax, text, name) in SAMPLES {
        let bytes = Vec::from_iter(text.chars().map(|letter| u8::try_from(letter).unwrap()));
        assert_values(&read(syntax, bytes).unwrap(), "a=? | b=x", name);
    }
}

#[test]
fn only_yaml_may_be_utf_16() {
    for (syntax, text, name) in SAMPLES {
        let units = format!("\u{feff}{text}");
        let values = read(syntax, Vec::from_iter(units.encode_utf16().flat_map(u16::to_le_bytes)));
        match syntax {
            Syntax::Yaml => assert_values(&values.unwrap(), "a=é | b=x", name),
            _ => assert!(values.unwrap_err().starts_with(&format!("{FILE} is UTF-16")), "{name}"),
        }
    }
}
