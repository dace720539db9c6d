//! The classes with the replacement list, and one class.

use maud::{Markup, html};
use serde::Serialize;

use crate::model::{ClassIx, did_you_mean};
use crate::proto;
use crate::query;
use crate::query::format::{advice, duration, interval, number, or_dash};
use crate::serve::web::charts;
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, link, links, panel, plain, table, tile};

#[derive(Serialize)]
pub struct Classes {
    classes: Vec<proto::Class>,
    /// One page of the units to replace, the most urgent first.
    replacements: Vec<proto::DueReplacement>,
    total_replacements: usize,
}

impl View for Classes {
    const NAME: &'static str = "classes";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let all = query::list_replacements(context.assessment)?;
        let (replacements, total_replacements) = parts::page_of(context, all.replacements);
        Ok(Self {
            classes: all.classes,
            replacements,
            total_replacements,
        })
    }

    fn title(&self) -> String {
        "Classes".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let rows = self.classes.iter().map(|class| {
            [
                link("class", &class.id),
                plain(class.members),
                plain(class.failures),
                plain(or_dash(class.observed_rate, |rate| number(rate.per_year))),
                plain(or_dash(class.mttr_seconds, duration)),
                plain(class.phase.replace('_', "-")),
                html! { span.wrap { (or_dash(class.replacement.as_ref(), advice)) } },
            ]
        });
        html! {
            h1.unseen { "Classes" }
            (panel("Classes", table(["Class", "Members", "Failures", "A year, each", "MTTR", "Phase", "Replacement"], rows, "The config has no [[class]].")))
            (panel("Units to replace, the most urgent first", html! { (parts::replacements(&self.replacements)) (parts::pager(context, self.total_replacements)) }))
        }
    }
}

#[derive(Serialize)]
pub struct Class {
    #[serde(skip)]
    ix: ClassIx,
    #[serde(skip)]
    repair_seconds: Vec<f64>,
    class: proto::Class,
    /// One page of this class's units to replace, the most urgent first.
    replacements: Vec<proto::DueReplacement>,
    total_replacements: usize,
}

impl View for Class {
    const NAME: &'static str = "class";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let assessment = context.assessment;
        let id = &context.params.id;
        let proto::ListReplacementsResponse {
            mut classes,
            replacements,
        } = query::list_replacements(assessment)?;
        let ix = classes.iter().position(|class| class.id == *id);
        let ix = ix.map(ClassIx::new).ok_or_else(|| {
            let hint = did_you_mean(id, classes.iter().map(|class| class.id.as_str()));
            query::Error::NotFound(format!("no class has the id {id:?}{hint}"))
        })?;
        let own = replacements.into_iter().filter(|unit| unit.class == *id);
        let (replacements, total_replacements) = parts::page_of(context, own.collect());
        Ok(Self {
            ix,
            repair_seconds: query::repair_seconds(
                assessment,
                &assessment.basis.network.class_members()[ix],
            )?,
            class: classes.swap_remove(ix.index()),
            replacements,
            total_replacements,
        })
    }

    fn title(&self) -> String {
        self.class.id.clone()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let figures = &self.class;
        let ageing = &context.assessment.ageing[self.ix];
        let class = &context.assessment.basis.network.classes[self.ix];
        let weibull = figures
            .fits
            .iter()
            .find(|fit| fit.distribution == "weibull");
        let shape = weibull.and_then(|fit| {
            Some(format!(
                "shape {}; 95%: {}",
                number(*fit.parameters.get(1)?),
                interval(&fit.profile_bounds?, 2)
            ))
        });
        let rate = or_dash(figures.observed_rate, |rate| {
            format!(
                "{} a year each; 95%: {}",
                number(rate.per_year),
                or_dash(rate.per_year_bounds, |bounds| interval(&bounds, 2))
            )
        });
        let age = figures
            .replacement
            .as_ref()
            .and_then(|replacement| replacement.optimal_hours);
        html! {
            h1 { (figures.id) span.aside { "a class of " a href=(parts::address("elements", "q", &figures.id)) { (figures.members) " elements" } } }
            @if !figures.lemons.is_empty() { p.notice { "These fail far more than the rest: " (links("element", &figures.lemons, 12)) } }
            div.tiles {
                (tile("Failures", plain(figures.failures), &rate))
                (tile("MTTR", plain(or_dash(figures.mttr_seconds, duration)), &or_dash(figures.repair_times, |times| format!("median {}; 90% within {}", duration(times.median_seconds), duration(times.p90_seconds)))))
                (tile("Phase", plain(figures.phase.replace('_', "-")), &shape.unwrap_or_else(|| "no Weibull fit".to_owned())))
                (tile("Trend", plain(or_dash(figures.trend.as_ref(), |trend| trend.verdict.clone())), &or_dash(figures.trend.as_ref(), |trend| format!("Laplace p = {}", number(trend.laplace_p)))))
                (tile("Replace at", plain(or_dash(age, |hours| duration(hours * 3600.0))), if age.is_some() { "of age" } else { "not advised" }))
            }
            div.columns {
                (panel("Survival", charts::survival_curves(ageing, class)))
                (panel("Cost of replacing", charts::cost_curve(ageing, class)))
                (panel("Repair times", charts::repair_times(&self.repair_seconds)))
                (panel("Units to replace", html! { (parts::replacements(&self.replacements)) (parts::pager(context, self.total_replacements)) }))
            }
        }
    }
}
