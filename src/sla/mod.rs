//! Services' downtime, their SLA periods and budgets, the forecast of a breach, and alerts.

mod alerts;
mod credits;
mod forecast;
mod history;
mod hours;
mod logic;
mod periods;
mod reading;
mod simulation;
mod status;
#[cfg(test)]
mod tests;
mod tracker;

pub use alerts::{Alert, AlertKind, Alerts};
pub use credits::credit_per_year;
pub use forecast::{Forecast, ForecastRequest};
pub use history::{ServiceHistory, ServiceSums};
pub use hours::service_hours;
pub use logic::{ServiceChecker, ServiceLogic};
pub use periods::SlaPeriod;
pub use reading::Reading;
pub use simulation::{ForecastInputs, Simulation};
pub use status::SlaStatus;
pub use tracker::{ServiceTracker, Tracer};
