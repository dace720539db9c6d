//! CSV whose cells are given by the names of their columns, and stay text in a spreadsheet.

use crate::text::spreadsheet_safe;

pub struct CsvSheet {
    columns: &'static str,
    writer: csv::Writer<Vec<u8>>,
}

impl CsvSheet {
    /// `columns` is the header line.
    pub fn new(columns: &'static str) -> csv::Result<Self> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(columns.split(','))?;
        Ok(Self { columns, writer })
    }

    /// Writes a row. A column that `cells` does not name is left empty.
    pub fn write(&mut self, cells: &[(&str, String)]) -> csv::Result<()> {
        let cell = |column| {
            let named = cells.iter().find(|(name, _)| *name == column);
            named.map_or("", |(_, value)| value)
        };
        self.writer
            .write_record(self.columns.split(',').map(cell).map(spreadsheet_safe))
    }

    pub fn finish(self) -> csv::Result<Vec<u8>> {
        self.writer
            .into_inner()
            .map_err(|error| error.into_error().into())
    }
}
