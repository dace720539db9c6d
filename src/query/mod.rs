//! The one implementation of every query and correction, shared by gRPC, the web page and the
//! commands.
//!
//! Each function takes the analysis and a request, and gives an answer or an [`Error`]. Requests and
//! answers are the plain structs of `ninesd.v1`, whose fields are also the released JSON. Nothing here
//! knows how they travel.

mod backtest;
mod claim_totals;
mod claims;
mod classes;
mod corrections;
mod decisions;
mod doubts;
mod elements;
mod error;
mod explanation;
pub mod format;
mod lookup;
mod maintenance;
mod month_end;
mod notes;
mod notices;
mod outages;
mod plan;
mod reload;
mod services;
mod shared_risks;
mod sources;
pub mod statement_text;
mod statements;
mod status;
mod summary;
mod survey;
mod terms;
mod timezones;
mod values;
mod waivers;

pub use self::backtest::backtest;
pub use self::claim_totals::{ClaimTotal, SupplierMonth, by_supplier_and_month};
pub use self::claims::list_claims;
pub use self::classes::{life_fit, list_replacements, replacement, replacements, trend};
pub use self::corrections::{Outcome, correct, list_corrections};
pub use self::decisions::{check_work, failure_modes, rank_upgrades, what_if};
pub use self::doubts::{list_doubts, page_of_doubts};
pub use self::elements::{ElementTimeline, element_timeline, elements, list_elements};
pub use self::error::{Error, Result};
pub use self::explanation::{explain, explanation};
pub use self::lookup::{find_element, find_service};
pub use self::month_end::{Billing, LineState, Month};
pub use self::outages::{list_outages, open_outages, outages};
pub use self::plan::plan;
pub use self::reload::reload_effects;
pub use self::services::{alerts, list_rings, list_services, service};
pub use self::shared_risks::{list_shared_risks, suspected_risk_ids};
pub use self::sources::{ReportMatcher, pollers, unmatched, unrecognised_syslog, why_unmatched};
pub use self::statements::{latest_service_outages, list_statements};
pub use self::status::status;
pub use self::survey::repair_seconds;
pub use self::timezones::timezones;
