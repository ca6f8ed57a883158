//! Tables of numbers as CSV.

use std::io::{self, Write};

/// Named columns of numbers. NaN stands for a missing value, and is written as an empty cell.
#[derive(Debug, Default)]
pub struct Table {
    pub names: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

impl Table {
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        write_csv(out, &self.names, self.rows.iter().map(|row| row.iter().copied().map(csv_number).collect()))
    }
}

/// Writes rows whose cells have been through [`csv_number`] or [`csv_text`].
pub fn write_csv(
    out: &mut dyn Write,
    names: &[String],
    rows: impl Iterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    csv.write_record(names.iter().map(|name| csv_text(name)))?;
    for row in rows {
        csv.write_record(row)?;
    }
    out.write_all(&csv.into_inner().map_err(|error| error.into_error())?)
}

/// The digits that read back to the same bits.
pub fn csv_number(value: f64) -> String {
    if value.is_nan() { String::new() } else { format!("{value:?}").trim_end_matches(".0").to_owned() }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub fn csv_text(text: &str) -> String {
    let risky = text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if risky { format!("'{text}") } else { text.to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_missing_values_are_empty() {
        let names = ["=1+1", " @x", "a,\"b\"", "u-v"].map(String::from).to_vec();
        let mut out = Vec::new();
        Table { names, rows: vec![vec![-10.0, f64::NAN, 2.5e-11, 0.1]] }.write_csv(&mut out).unwrap();
        assert_eq!(String::from_utf8(out).unwrap(), "'=1+1,' @x,\"a,\"\"b\"\"\",u-v\n-10,,2.5e-11,0.1\n");
    }
}
