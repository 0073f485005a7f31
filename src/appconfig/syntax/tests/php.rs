use super::{Syntax, Value, assert_error, assert_values, read, read_some};

/// Each text comes after `<?php`.
#[track_caller]
fn assert_files(files: &[(&str, &str)], count: usize, expected: &str) {
    let texts = Vec::from_iter(files.iter().map(|(_, code)| format!("<?php {code}")));
    let files = Vec::from_iter(files.iter().zip(&texts).map(|(file, text)| (file.0, &**text)));
    assert_values(&read_some(Syntax::Php, &files, count).unwrap(), expected, files[0].1);
}

#[track_caller]
fn assert_code(cases: &[(&str, &str)]) {
    for (code, expected) in cases {
        let files = [
            ("/site/conf/main.php", *code),
            ("/site/conf/local.php", "$a = 'local'; $n .= 'x'; if (getenv('X')) return; $b = 2;"),
            ("/site/result.php", "return ['k' => __DIR__];"),
            ("/site/wp-settings.php", "$table_prefix = 'wrong'; eval($x);"),
        ];
        assert_files(&files, 1, expected);
    }
}

#[test]
fn literals_are_what_php_makes_of_them() {
    assert_code(&[
        (
            r#"$a = 'x\'\\\n'; $b = "\x41\101\u{e9}\$\q"; $c = "\xe9";"#,
            r"$a=x'\\n | $b=AAé$\q | $c=?",
        ),
        (
            "$a = TRUE; $b = false; $c = null; $d = 0x10; $e = -2 * 30;",
            "$a=true | $b=false | $c=- | $d=16 | $e=-60",
        ),
        (
            "$a = 'x'; $b = ['p' => <<<'E'\n$a\\n\nE,\n'q' => <<<E\n  {$a}y\n  E];",
            "$b.p=$a\\n | $b.q=xy",
        ),
        ("const A = 'a'; $v = ['k' => 1]; $b = A . \"-$v[k]\" . true; $b .= '!';", "$b=a-11!"),
        (
            "$a = __DIR__; $b = dirname(__FILE__, 2) . '/x'; $c = dirname(__DIR__, 5);",
            "$a=/site/conf | $b=/site/x | $c=/",
        ),
        (
            "class JConfig { public $host = 'h'; var $on = true; public $no; }",
            "JConfig.host=h | JConfig.on=true | JConfig.no=-",
        ),
        ("class C { public $a = 1; function __construct() { $this->a = 2; } }", "C.a=?"),
    ]);
}

#[test]
fn arrays_are_lists_or_maps() {
    assert_code(&[
        ("$a = array(0 => 'x', 2 => 'y'); $a[] = 'z'; $b = [];", "$a=[x,y,z] | $a.3=z | $b=[]"),
        (
            "$a['k']['j'] = 1; $a['k.i'] = 2; $a['m'] = ['x' => 1]; $a['m'] = ['y' => 2];",
            "$a.k.j=1 | $a.k.i=2 | $a.m.x=- | $a.m.y=2",
        ),
        ("$a = ['k' => 1, 'j' => 2]; $b = $a; unset($a['k']);", "$a.k=- | $a.j=2 | $b.k=1"),
        (
            "$a = ['x', getenv('Y')]; $b = ['k' => 1, ...$z, 'j' => 2];",
            "$a=? | $b.k=? | $b.j=2 | $b.i=?",
        ),
        (
            "$a = f(); $a['k'] = 1; $a[0] = 'xy'; $b = ['k' => 1]; $b[$z] = 2;",
            "$a.k=1 | $a.j=? | $a.0=? | $b.k=?",
        ),
        ("$a = 'text'; $a[0] = 'n'; $GLOBALS['b']['k'] = 1;", "$a=? | $b.k=1"),
    ]);
}

#[test]
fn the_first_definition_wins() {
    assert_code(&[
        ("define('A', 1); DEFINE('A', 2); \\define('B', A);", "A=1 | B=1"),
        ("if (!defined('A')) define('A', 1); defined('B') or define('B', 2);", "A=1 | B=2"),
        ("if (getenv('X')) define('A', 1); define('A', 2); define('B', 3);", "A=? | B=3"),
        ("if (defined('WP_CLI')) $a = 1;", "$a=?"),
    ]);
}

#[test]
fn a_condition_makes_unknown_only_what_depends_on_it() {
    assert_code(&[
        (
            "$a = 1; $b = 1; if ($z) { $a = 2; $b = 1; $c['k'] = 1; }",
            "$a=? | $b=1 | $c.k=? | $c.j=- | $d=-",
        ),
        (
            "$s = ''; if (!isset($s) || empty($s)) $s = 'h'; elseif ($z) $s = 1; else $s = 2;",
            "$s=h",
        ),
        (
            "if ($z) $a = 1; else $a = 1; $b = $z ?? 1; $c = null ?? 2; $d = '1' == '01' ? 1 : 2;",
            "$a=1 | $b=? | $c=2 | $d=?",
        ),
        ("if (!defined('MEDIAWIKI')) { $a = 2; exit; } $b = 1;", "$a=- | $b=1"),
        ("$a = 1; if ($z) return; $b = 1;", "$a=1 | $b=?"),
        ("$a = 1; return; $a = 2;", "$a=1"),
        ("define('A', 1); $a = 1; die('closed');", "A=? | $a=? | $b=?"),
        ("$a = 1; $z && $a = 2; if ($z) $l[] = 'x'; $l[] = 'y';", "$a=? | $l=?"),
    ]);
}

#[test]
fn code_that_is_not_followed_makes_unknown_what_it_could_change() {
    assert_code(&[
        (
            "$a = ['k' => 1, 'j' => 1]; $v = 1; foreach ($z as $v) $a['k'] = $v;",
            "$a.k=? | $a.j=1 | $v=?",
        ),
        ("$a = 1; while ($z) { $a['k'] = 1; define('A', 1); }", "$a=? | A=? | B=-"),
        ("switch ($z) { case 1: return; } $a = 1;", "$a=?"),
        ("$a = []; $b = 1; array_push($a, 1); ini_set('x', $b); [$c] = [1];", "$a=? | $b=1 | $c=?"),
        ("$a = 1; $b = &$a; $a = 2; $c = $a; $d = 1;", "$a=? | $b=? | $c=? | $d=1"),
        (
            "$a = 1; $b = 1; f(); function f() { global $a, $b; $a = $b; $c = 1; }",
            "$a=? | $b=1 | $c=-",
        ),
        (
            "$f = function () use (&$a) { $a = 2; $GLOBALS['b']['k'] = 2; }; $a = 1; $b = ['k' => 1];",
            "$a=? | $b.k=?",
        ),
        ("goto end; $a = 1; end:", "$a=?"),
        ("$a = 1; ?><? $a = 2;", "$a=?"),
    ]);
    for wild in [
        "eval($z)",
        "extract($z)",
        "$$z = 1",
        "include $z",
        "include '/closed'",
        "require 'gone'",
        "include '/run/gone'",
    ] {
        let code = format!("define('A', 1); $a = 1; {wild}; define('B', 1); $b = 1;");
        assert_code(&[(&code, "A=1 | $a=? | B=? | $b=1 | $c=?")]);
    }
}

#[test]
fn includes_of_known_paths_are_followed() {
    assert_code(&[
        (
            "$n = ''; $a = 1; require_once('local.php'); require_once __DIR__ . '/local.php'; $c = 3;",
            "$a=local | $n=x | $b=? | $c=3",
        ),
        (
            "$a = 1; if (file_exists(__DIR__ . '/local.php')) include __DIR__ . '/local.php';",
            "$a=local",
        ),
        (
            "$a = 1; if (is_file('/etc/gone.php')) include '/etc/gone.php'; @include __DIR__ . '/gone';",
            "$a=1 | $b=-",
        ),
        ("$a = require __DIR__ . '/../result.php';", "$a.k=/site"),
        ("$a = 1; if (is_readable('/closed')) $a = 2;", "$a=?"),
        ("$a = trim(file_get_contents('/site/result.php'));", "$a=<?php return ['k' => __DIR__];"),
        ("$a = 1; include __FILE__;", "$a=?"),
    ]);
}

#[test]
fn the_applications_own_code_is_not_followed() {
    assert_code(&[
        (
            "$table_prefix = 'wp_'; define('ABSPATH', '/site/'); require_once ABSPATH . 'wp-settings.php'; define('LATE', 1);",
            "$table_prefix=wp_ | LATE=-",
        ),
        (
            "$table_prefix = 'wp_'; require_once(ABSPATH . '/wp-settings.php');",
            "$table_prefix=wp_ | A=-",
        ),
        (
            "require_once \"$IP/includes/PlatformSettings.php\"; $a = \"$IP/x\"; wfLoadSkin('V');",
            "$a=? | $wgDBport=-",
        ),
    ]);
}

#[test]
fn mediawikis_extensions_are_keys() {
    assert_code(&[
        (
            "wfLoadExtension('A'); wfLoadExtensions(['B', 'C']);",
            "wfLoadExtension.A=true | wfLoadExtension.C=true | wfLoadExtension.D=-",
        ),
        ("if ($z) wfLoadExtension('A');", "wfLoadExtension.A=? | wfLoadExtension.B=-"),
        ("foreach ($z as $name) wfLoadExtension($name);", "wfLoadExtension.A=?"),
        ("wfLoadExtensions($z);", "wfLoadExtension.A=?"),
    ]);
}

#[test]
fn drupal_and_mediawiki_tell_their_files_where_they_are() {
    let settings = "$d['default'] = ['host' => 'a', 'user' => 'u'];
        if (file_exists($app_root . '/' . $site_path . '/local.php')) include \"$app_root/$site_path/local.php\";";
    let local = ("/web/sites/default/local.php", "$d['default']['host'] = 'b';");
    assert_files(
        &[("/web/sites/default/settings.php", settings), local],
        1,
        "$d.default.host=b | $d.default.user=u",
    );
    assert_files(&[("/etc/settings.php", settings), local], 1, "$d.default.host=?");

    let settings = ("/wiki/LocalSettings.php", "$a = \"$IP/data\";");
    assert_files(&[settings, ("/wiki/api.php", "")], 1, "$a=/wiki/data");
    assert_files(&[settings], 1, "$a=?");
}

#[test]
fn a_later_file_replaces_the_outermost_keys() {
    let first = "$C = ['a' => 1, 'b' => 1, 'm' => ['x' => 1], 'm.z' => 1];";
    for (later, expected) in [
        ("$C = ['b' => 2, 'm' => ['y' => 2]];", "$C.a=1 | $C.b=2 | $C.m.x=- | $C.m.y=2 | $C.m.z=1"),
        (
            "if (getenv('X')) $C = ['b' => 2, 'm' => ['y' => 2]];",
            "$C.a=1 | $C.b=? | $C.m.x=? | $C.c=-",
        ),
        ("$C = ['a' => null];", "$C.a=- | $C.b=1"),
        ("$C = json_decode(getenv('X'));", "$C.a=? | $C.c=?"),
        ("include $z;", "$C.a=? | $C.c=?"),
        ("include $z; $C = ['a' => 2];", "$C.a=2"),
    ] {
        assert_files(&[("/c/config.php", first), ("/c/z.config.php", later)], 2, expected);
    }
    assert_files(&[("/a", "include $z;"), ("/b", "$C = ['a' => 2];")], 2, "$C.a=2 | $C.b=?");
}

#[test]
fn causes_and_errors_name_the_line_and_no_value() {
    let values = read(Syntax::Php, "<?php\n$a = 'secret';\n$b = getenv($a) . $a;").unwrap();
    let cause = "line 3 of /site/file takes it from the environment";
    assert_eq!(values.get("$b"), Some(Value::Unknown(cause.into())));
    assert_error(Syntax::Php, "<?php\n$a = 'secret' secret;", 2, "is not valid PHP");
    assert_error(Syntax::Php, "<?php\n$a = ['k' => 'secret',", 2, "is not valid PHP");
}

#[test]
fn a_small_file_cannot_stand_for_a_huge_one() {
    let error = |code: String, what| assert_error(Syntax::Php, &format!("<?php {code}"), 1, what);
    error(format!("$a = 'x'; {}", "$a .= $a;".repeat(40)), "makes the settings too large");
    error(format!("$a = 1; {}", "$a = [$a];".repeat(40)), "is nested too deeply");
    error(format!("$a = 'x'{};", " . 'x'".repeat(200)), "is nested too deeply");
}
