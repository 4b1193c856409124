//! Rows of text, as aligned columns or as CSV.

use anyhow::Result;

pub struct Table {
    /// The header comes first.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<S: Into<String>>(header: impl IntoIterator<Item = S>) -> Self {
        Self { rows: vec![header.into_iter().map(Into::into).collect()] }
    }

    pub fn push<S: Into<String>>(&mut self, row: impl IntoIterator<Item = S>) {
        self.rows.push(row.into_iter().map(Into::into).collect());
    }

    /// Columns of numbers align to the right, and others to the left.
    pub fn text(&self) -> String {
        let column = |at: usize| self.rows.iter().filter_map(move |row| row.get(at));
        let layout: Vec<_> = (0..self.rows[0].len())
            .map(|at| {
                (
                    column(at).map(|cell| cell.chars().count()).max().unwrap_or(0),
                    column(at).skip(1).all(|cell| is_number(cell)),
                )
            })
            .collect();
        let line = |row: &Vec<String>| {
            let cell = |(cell, &(width, right)): (&String, _)| {
                if right { format!("{cell:>width$}") } else { format!("{cell:width$}") }
            };
            row.iter().zip(&layout).map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
                + "\n"
        };
        self.rows.iter().map(line).collect()
    }

    /// Text that a spreadsheet would run as a formula gets a leading apostrophe.
    pub fn csv(&self) -> Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in &self.rows {
            let is_formula =
                |cell: &str| cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number(cell);
            writer.write_record(
                row.iter().map(
                    |cell| {
                        if is_formula(cell) { format!("'{cell}") } else { cell.clone() }
                    },
                ),
            )?;
        }
        Ok(String::from_utf8(writer.into_inner()?)?)
    }
}

fn is_number(cell: &str) -> bool {
    cell.parse::<f64>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn users_text_stays_text_in_csv() {
        let mut table = Table::new(["name", "x"]);
        table.push(["=SUM(A1)", "-2.5"]);
        table.push(["4/16,5/16", "10"]);
        assert_eq!(table.csv().unwrap(), "name,x\n'=SUM(A1),-2.5\n\"4/16,5/16\",10\n");
        assert_eq!(table.text(), "name          x\n=SUM(A1)   -2.5\n4/16,5/16    10\n");
    }
}
