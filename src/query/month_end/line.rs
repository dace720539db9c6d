//! One line of a month's end.

use std::sync::LazyLock;

use crate::proto::{MonthEndLine, Statement, StatementDocument};
use crate::query::statement_text::minutes;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineState {
    Draft,
    HeldBack,
    NotClosed,
    Issued,
    Superseded,
    RevisionProposed,
}

impl LineState {
    fn name(self) -> &'static str {
        match self {
            Self::Draft => "draft",
            Self::HeldBack => "held_back",
            Self::NotClosed => "not_closed",
            Self::Issued => "issued",
            Self::Superseded => "superseded",
            Self::RevisionProposed => "revision_proposed",
        }
    }
}

/// Why statements cannot be issued as they are, with the reason in words.
#[derive(Clone)]
pub enum Hold {
    NotClosed(String),
    UnlessForced(String),
}

impl Hold {
    /// The hold on statements that can only be issued together.
    pub fn of(statements: &[Statement]) -> Option<Self> {
        if let Some(open) = statements.iter().find(|statement| !statement.closed) {
            let end = open.local(open.figures().span.unwrap_or_default().end, "%F %R");
            return Some(Self::NotClosed(format!(
                "the period ends at {end}, {}",
                open.timezone
            )));
        }
        let period = statements
            .iter()
            .map(Statement::figures)
            .find(|period| !period.settled)?;
        let [least, most] = [period.spent_low_seconds, period.spent_high_seconds].map(minutes);
        Some(Self::UnlessForced(format!(
            "not settled: the downtime is from {least} to {most}"
        )))
    }

    /// Adds a reason to wait. Force overrides all such reasons at once, so each is given.
    pub fn with(hold: Option<Self>, reason: String) -> Self {
        match hold {
            None => Self::UnlessForced(reason),
            Some(Self::UnlessForced(first)) => Self::UnlessForced(format!("{first}; {reason}")),
            Some(not_closed) => not_closed,
        }
    }

    pub fn reason(&self) -> &str {
        let (Self::NotClosed(reason) | Self::UnlessForced(reason)) = self;
        reason
    }
}

impl MonthEndLine {
    pub(super) fn new(document: StatementDocument, state: LineState, remark: String) -> Self {
        Self {
            customer: document.statement().customer().to_owned(),
            state: state.name().to_owned(),
            remark,
            document: Some(document),
            issued_now: false,
        }
    }

    pub fn is(&self, state: LineState) -> bool {
        self.state == state.name()
    }

    pub fn document(&self) -> &StatementDocument {
        static NONE: LazyLock<StatementDocument> = LazyLock::new(StatementDocument::default);
        self.document.as_ref().unwrap_or(&NONE)
    }

    /// Whether what is due on it belongs in the totals of this month's end.
    pub fn counts_in(&self, month: &str) -> bool {
        match &self.document().issue {
            Some(issue) => issue.month == month,
            None => self.document().statement().closed,
        }
    }
}
