//! Services' downtime, their SLA periods and budgets, the forecast of a breach, and alerts.

mod alerts;
mod count;
mod credits;
mod draws;
mod excusing;
mod forecast;
mod history;
mod hours;
mod inputs;
mod logic;
mod outages;
mod periods;
mod reading;
mod simulated_period;
mod simulation;
mod status;
mod supplier;
#[cfg(test)]
mod tests;
mod tracker;
mod verdict;
mod waivers;

pub use alerts::{Alert, AlertKind, Alerts};
pub use count::Excuse;
pub use credits::{CreditExposure, credit_per_year};
pub use forecast::{Forecast, ForecastRequest, worst_window};
pub use history::{ServiceHistory, ServiceSums};
pub use hours::service_hours;
pub use inputs::ForecastInputs;
pub use logic::{ElementStates, ServiceChecker, ServiceLogic};
pub use periods::SlaPeriod;
pub use reading::Reading;
pub use simulation::Simulation;
pub use status::SlaStatus;
pub use tracker::{ServiceTracker, Tracer};
pub use waivers::{Waiver, WaiverKind};
