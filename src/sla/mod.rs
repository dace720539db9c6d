//! Services' downtime, their SLA periods and budgets, the forecast of a breach, and alerts.

mod alerts;
mod credits;
mod forecast;
mod future;
mod history;
mod hours;
mod standing;
#[cfg(test)]
mod tests;
mod timeline;

pub use alerts::{Alert, AlertKind, Alerts};
pub use credits::credit_per_year;
pub use forecast::{Forecast, Question};
pub use future::{ForecastInputs, Simulation};
pub use history::{ServiceHistory, ServiceTracker};
pub use hours::service_hours;
pub use standing::SlaStatus;
pub use timeline::{InService, Reading};
