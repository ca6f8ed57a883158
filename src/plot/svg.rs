//! Drawing marks as SVG. Lines and text stay editable, and meshes become embedded images.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::encode::write_png;
use super::figure::{FONT_SIZE, Figure, Mark, Rect};
use super::raster::render_meshes;
use crate::output::file::xml_text;

/// The embedded images are as sharp as in a PNG of `pixels` across.
pub fn write(out: &mut dyn Write, figure: &Figure, pixels: u16) -> io::Result<()> {
    let page = figure.page();
    let (left, top, width, height) = (page.x.min, page.y.min, page.x.length(), page.y.length());
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"
 width="{width:.2}" height="{height:.2}" viewBox="{left:.2} {top:.2} {width:.2} {height:.2}"
 font-family="DejaVu Sans, Verdana, sans-serif" font-size="{FONT_SIZE}" xml:space="preserve"
 stroke-linecap="round" stroke-linejoin="round">"#
    )?;
    writeln!(out, r#"<rect {} fill="white"/>"#, position(page))?;
    for mark in &figure.marks {
        match mark {
            Mark::Line { points, width, color } => {
                let points: Vec<String> = points.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect();
                let pen = format!(r##"fill="none" stroke="#{color:x}" stroke-width="{width}""##);
                writeln!(out, r#"<path d="M{}" {pen}/>"#, points.join(" "))?;
            }
            Mark::Text { start: [x, y], text, turned } => {
                let turn = if *turned { " rotate(-90)" } else { "" };
                writeln!(
                    out,
                    r#"<text transform="translate({x:.2} {y:.2}){turn}">{}</text>"#,
                    xml_text(text)
                )?;
            }
            Mark::Meshes { area, meshes } => {
                let zoom = f64::from(pixels) / width;
                let image = render_meshes(*area, zoom, meshes);
                let [width, height] = image.size.map(|size| size as f64 / zoom);
                let mut png = Vec::new();
                write_png(&mut png, &image)?;
                let place = position(Rect::new(area.x.min, area.y.min, width, height));
                let data = BASE64_STANDARD.encode(png);
                writeln!(out, r#"<image {place} xlink:href="data:image/png;base64,{data}"/>"#)?;
            }
        }
    }
    writeln!(out, "</svg>")
}

fn position(Rect { x, y }: Rect) -> String {
    format!(r#"x="{:.2}" y="{:.2}" width="{:.2}" height="{:.2}""#, x.min, y.min, x.length(), y.length())
}
