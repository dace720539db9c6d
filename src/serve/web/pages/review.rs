//! The doubts that need a person.

use maud::{Markup, html};
use serde::Serialize;

use crate::proto;
use crate::query;
use crate::query::format::{duration, money};
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, Tone, badge, link, links, panel, table};

#[derive(Serialize)]
pub struct Review {
    /// One page of the doubts, the costliest first.
    doubts: Vec<proto::Doubt>,
    total: usize,
}

impl View for Review {
    const NAME: &'static str = "review";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let page = query::page_of_doubts(
            &context.assessment.basis.history,
            parts::rows_shown(context),
        )?;
        Ok(Self {
            doubts: page.doubts,
            total: page.total as usize,
        })
    }

    fn title(&self) -> String {
        "Review".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let rows = self.doubts.iter().map(|doubt| {
            let span = doubt.span.unwrap_or_default();
            let tone = if doubt.credit_at_stake > 0.0 { Tone::Warning } else { Tone::Quiet };
            [
                html! {
                    (badge(tone, &doubt.kind.replace('_', " ")))
                    @if let Some(element) = &doubt.element { br; (link("element", element)) }
                },
                html! { (parts::when(span.start)) br; (parts::when(span.end)) },
                html! {
                    @if doubt.services.is_empty() { "-" } @else {
                        "credit " (money(doubt.credit_at_stake)) "; " (duration(doubt.downtime_at_stake_seconds))
                        br; (links("service", &doubt.services, 3))
                    }
                },
                html! { span.wrap { (doubt.reason) " " (doubt.advice) br; code { (doubt.command) } } },
            ]
        });
        html! {
            h1.unseen { "Review" }
            (panel("Doubts, the costliest first", html! {
                (table(["What", "In doubt", "At stake", "Why, and how to close it"], rows, "Nothing needs review."))
                (parts::pager(context, self.total))
                @if self.total > 0 { p.aside { code { "ninesd review" } " also shows the reports behind each." } }
            }))
        }
    }
}
