//! docs/speed.svg: a bar for each hash, against the fastest peer's time.

pub(crate) struct Bar {
    pub(crate) label: String,
    pub(crate) peer: &'static str,
    pub(crate) ratio: f64,
}

const WIDTH: usize = 820;
const TOP: usize = 62;
const ROW: usize = 26;
const LEFT: f64 = 240.0;
/// The length of the peer's time.
const UNIT: f64 = 400.0;

pub(crate) fn draw(bars: &[Bar], machine: &str) {
    let height = TOP + ROW * bars.len() + 30;
    let mut lines = vec![
        format!(r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" font-family="sans-serif" font-size="13" fill="#222">"##),
        format!(r##"<rect width="{WIDTH}" height="{height}" fill="#fff"/>"##),
        r##"<text x="12" y="24" font-size="16" font-weight="bold">A whole login, as a share of the fastest C library's bare hash</text>"##.into(),
        r##"<text x="12" y="44" fill="#555">Shorter is faster. Grey is the library's time.</text>"##.into(),
    ];
    for (i, Bar { label, peer, ratio }) in bars.iter().enumerate() {
        let (y, baseline) = (TOP + ROW * i, TOP + ROW * i + 14);
        let (length, right) = (UNIT * ratio.min(1.1), LEFT + UNIT * 1.12);
        lines.extend([
            format!(
                r##"<text x="{}" y="{baseline}" text-anchor="end">{label}</text>"##,
                LEFT - 10.0
            ),
            format!(r##"<rect x="{LEFT}" y="{y}" width="{UNIT}" height="18" fill="#e2e2e2"/>"##),
            format!(
                r##"<rect x="{LEFT}" y="{y}" width="{length:.0}" height="18" fill="#2f74b5"/>"##
            ),
            format!(r##"<text x="{right:.0}" y="{baseline}">{ratio:.2} of {peer}</text>"##),
        ]);
    }
    let machine = machine.replace('&', "&amp;").replace('<', "&lt;");
    lines.push(format!(
        r##"<text x="12" y="{}" font-size="11" fill="#555">{machine}</text>"##,
        height - 10
    ));
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/speed.svg");
    std::fs::write(path, lines.join("\n") + "\n</svg>\n")
        .unwrap_or_else(|error| panic!("{path}: {error}"));
}
