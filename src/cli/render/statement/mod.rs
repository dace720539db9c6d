//! SLA statements as text, CSV and HTML. Times are in the zone of each SLA.

mod claims;
mod csv;
mod html;
mod terminal;
mod wording;

pub use self::claims::{claims, claims_csv, claims_html};
pub use self::csv::statements_csv;
pub use self::html::{is_draft_html, statements_html};
pub use self::terminal::statements;
