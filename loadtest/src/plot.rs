//! Latency against load, as an SVG with two logarithmic axes.

use std::fmt::Write;

const COLOURS: [&str; 3] = ["#1a66cc", "#777777", "#cc4411"];
const RATES: [(f64, &str); 5] = [(300.0, "300"), (1e3, "1,000"), (1e4, "10,000"), (1e5, "100,000"), (2e5, "")];
const MICROS: [(f64, &str); 5] = [(10.0, "10 µs"), (100.0, "100 µs"), (1e3, "1 ms"), (1e4, "10 ms"), (1e5, "100 ms")];

/// A server's name, and at each rate its median and its 99th percentile in microseconds.
pub(crate) type Series = (&'static str, Vec<[f64; 3]>);

fn scale(value: f64, ticks: [(f64, &str); 5], from: f64, to: f64) -> f64 {
    let [(low, _), .., (high, _)] = ticks;
    from + (to - from) * (value.clamp(low, high) / low).ln() / (high / low).ln()
}

pub(crate) fn svg(all: &[Series]) -> Result<String, std::fmt::Error> {
    let (x, y) = (|rate| scale(rate, RATES, 70.0, 700.0), |micros| scale(micros, MICROS, 350.0, 40.0));
    let mut svg = String::new();
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 400" font-family="sans-serif" font-size="13">"#
    )?;
    writeln!(svg, r#"<rect width="720" height="400" fill="white"/>"#)?;
    writeln!(
        svg,
        r#"<text x="70" y="22">Latency of Check on one core: 99th percentile (solid) and median (dashed)</text>"#
    )?;
    writeln!(svg, r#"<text x="385" y="390" text-anchor="middle">calls a second</text>"#)?;
    for (at, label) in RATES.map(|(rate, label)| (x(rate), label)) {
        writeln!(
            svg,
            r##"<path d="M{at:.0} 40V350" stroke="#ddd"/><text x="{at:.0}" y="368" text-anchor="middle">{label}</text>"##
        )?;
    }
    for (at, label) in MICROS.map(|(micros, label)| (y(micros), label)) {
        writeln!(
            svg,
            r##"<path d="M70 {at:.0}H700" stroke="#ddd"/><text x="64" y="{:.0}" text-anchor="end">{label}</text>"##,
            at + 4.0
        )?;
    }
    for (line, ((name, points), colour)) in (0..).zip(all.iter().zip(COLOURS)) {
        let path = |pick: fn(&[f64; 3]) -> f64| {
            points.iter().map(|it| format!("{:.0},{:.0}", x(it[0]), y(pick(it)))).collect::<Vec<_>>().join(" ")
        };
        writeln!(svg, r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#, path(|it| it[2]))?;
        writeln!(
            svg,
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-dasharray="4"/>"#,
            path(|it| it[1])
        )?;
        writeln!(svg, r#"<text x="80" y="{}" fill="{colour}">{name}</text>"#, 58 + 18 * line)?;
    }
    Ok(svg + "</svg>\n")
}
