//! The manual's tables say what the code does.

use crate::{FORMATS, Profile, Recipe, Scheme, Style};

const FORMATS_PAGE: &str = include_str!("../../../docs/formats.md");
const HASHING_PAGE: &str = include_str!("../../../docs/hashing.md");

/// Asserts that the table under `head` has these rows and no others.
fn assert_table(page: &str, head: &str, rows: impl Iterator<Item = String>) {
    let table = page.lines().skip_while(|line| !line.starts_with(head)).skip(2);
    let found: Vec<_> = table.take_while(|line| line.starts_with('|')).collect();
    let rows: Vec<_> = rows.collect();
    assert!(found == rows, "the rows under {head:?} should be:\n{}", rows.join("\n"));
}

fn costs(recipe: &Recipe) -> String {
    let pairs = recipe.function.costs().into_iter().map(|(name, value)| format!("{name}={value}"));
    pairs.collect::<Vec<_>>().join(",")
}

#[test]
fn the_table_of_formats_is_the_codes() {
    let rows = FORMATS.iter().map(|format| {
        let markers = format.markers.join("` `").replace('|', "\\|");
        format!(
            "| {} | `{markers}` | {} | {} | {} |",
            format.name, format.writers, format.strength, format.evidence
        )
    });
    assert_table(FORMATS_PAGE, "| Format | Prefixes |", rows);
}

#[test]
fn no_two_formats_share_a_name_or_a_marker() {
    let mut seen = std::collections::HashSet::new();
    for format in FORMATS {
        for word in format.markers.iter().chain([&format.name]) {
            assert!(seen.insert(word), "{word}");
        }
    }
}

#[test]
fn the_table_of_schemes_is_the_codes() {
    let rows = Scheme::ALL
        .iter()
        .map(|&scheme| format!("| `{scheme}` | {} |", costs(&Recipe::new(scheme))));
    assert_table(HASHING_PAGE, "| Scheme | Default costs |", rows);
}

#[test]
fn the_table_of_profiles_is_the_codes() {
    let rows = Profile::ALL.iter().map(|profile| {
        let recipes = Scheme::ALL.iter().filter_map(|&scheme| profile.recipe(Some(scheme)).ok());
        let cells: Vec<_> =
            recipes.map(|recipe| format!("{} {}", recipe.scheme(), costs(&recipe))).collect();
        format!("| `{profile}` | {} |", cells.join("; "))
    });
    assert_table(HASHING_PAGE, "| Profile |", rows);
}

#[test]
fn the_table_of_styles_is_the_codes() {
    let rows = Style::ALL.iter().map(|style| {
        let schemes: Vec<_> = style.schemes().iter().map(|scheme| scheme.word()).collect();
        format!("| `{style}` | {} |", schemes.join(", "))
    });
    assert_table(HASHING_PAGE, "| Style |", rows);
}
