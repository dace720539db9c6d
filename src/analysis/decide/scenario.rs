//! The network as it is, or as it would be after some changes.

use std::sync::Arc;

use crate::analysis::{Assessment, LongRun, Model};
use crate::engine::Scratch;
use crate::estimate::{Behaviour, CommonCause, Group, Outages, Process, stages_for_services};
use crate::model::{
    Condition, Element, ElementIx, Figure, HOURS_PER_YEAR, Kind, Link, Network, Probability,
    Service, Time,
};
use crate::sla::credit_per_year;

#[derive(Clone, Debug)]
pub enum Change {
    /// It fails now, and is repaired as usual.
    Fail(ElementIx),
    Remove(ElementIx),
    Improve(ElementIx, NewFigure),
    /// Multiplies the failure rate and the repair time.
    Scale {
        element: ElementIx,
        rate: f64,
        repair: f64,
    },
    Add(NewLink),
    /// `element` stops sharing the risk `from`, and depends on a copy of its own instead.
    Separate {
        element: ElementIx,
        from: ElementIx,
    },
    /// `element` stops sharing the suspected risk with this index, and has as many such outages
    /// alone.
    Unshare {
        element: ElementIx,
        group: usize,
    },
}

/// New values for an element's figure. A field that is `None` stays as it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct NewFigure {
    pub mtbf_hours: Option<f64>,
    pub mttr_hours: Option<f64>,
    pub unavailability: Option<Probability>,
}

#[derive(Clone, Debug)]
pub struct NewLink {
    pub link: Link,
    pub length_km: Option<f64>,
    pub like: Option<ElementIx>,
    pub figure: NewFigure,
}

#[derive(Clone)]
pub struct Scenario {
    pub model: Arc<Model>,
    /// The model's network, plus the discovered elements.
    pub network: Arc<Network>,
    /// The elements' own figures and behaviours, without the outages of `causes`.
    pub figures: Vec<Figure>,
    pub behaviours: Vec<Behaviour>,
    pub causes: Vec<CommonCause>,
    pub failed: Vec<ElementIx>,
    pub removed: Vec<ElementIx>,
}

/// What all services lose in a year.
#[derive(Clone)]
pub struct Losses {
    /// For each service: the common causes, with the unavailability that each adds.
    pub contributions: Vec<Vec<(usize, f64)>>,
    pub services: Vec<ServiceLoss>,
}

#[derive(Clone, Copy)]
pub struct ServiceLoss {
    pub unavailability: f64,
    pub credit_per_year: f64,
}

impl NewFigure {
    fn over(self, old: Figure) -> Figure {
        let mttr_hours = self.mttr_hours.unwrap_or(old.mttr_hours);
        match self.unavailability {
            Some(unavailability) => Figure {
                unavailability,
                mttr_hours,
            },
            None => Figure::from_rate(self.mtbf_hours.map_or(old.rate(), f64::recip), mttr_hours),
        }
    }
}

impl Scenario {
    pub fn of(assessment: &Assessment) -> Self {
        Self {
            model: assessment.basis.model.clone(),
            network: assessment.basis.network.clone(),
            figures: assessment.estimates.own_figures(),
            behaviours: assessment.estimates.behaviours(),
            causes: assessment.estimates.causes.to_vec(),
            failed: Vec::new(),
            removed: Vec::new(),
        }
    }

    pub fn changed(&self, changes: &[Change], assessment: &Assessment) -> Result<Self, String> {
        let mut scenario = self.clone();
        for change in changes {
            scenario.apply(change, assessment)?;
        }
        if !Arc::ptr_eq(&scenario.network, &self.network) {
            scenario.model = Arc::new(Model::live(scenario.network.clone(), self.model.budget));
        }
        Ok(scenario)
    }

    fn apply(&mut self, change: &Change, assessment: &Assessment) -> Result<(), String> {
        match *change {
            Change::Fail(element) => self.failed.push(element),
            Change::Remove(element) => self.removed.push(element),
            Change::Improve(element, new) => self.set(element, new.over(self.figures[element])),
            Change::Scale {
                element,
                rate,
                repair,
            } => {
                let old = self.figures[element];
                self.set(
                    element,
                    Figure::from_rate(old.rate() * rate, old.mttr_hours * repair),
                );
            }
            Change::Add(ref new) => self.add_link(new, assessment)?,
            Change::Separate { element, from } => {
                let (id, shared) = (&self.network[element].id, &self.network[from]);
                let position = self.network[element]
                    .depends_on
                    .iter()
                    .position(|&support| support == from);
                let position = position
                    .ok_or_else(|| format!("{id} does not have {} in its depends_on", shared.id))?;
                let copy = Element::new(format!("{} of {id}", shared.id).into(), Kind::Component);
                let copy = self.add(copy, self.figures[from], self.behaviours[from].clone());
                Arc::make_mut(&mut self.network).elements[element].depends_on[position] = copy;
                let alone = |cause: &mut CommonCause| {
                    Some(CommonCause {
                        follows: Some(copy),
                        ..cause.split_off(element)?
                    })
                };
                let alone: Vec<_> = self.aftermath_of(from).filter_map(alone).collect();
                self.causes.extend(alone);
            }
            Change::Unshare { element, group } => self.unshare(element, group, assessment),
        }
        Ok(())
    }

    fn set(&mut self, element: ElementIx, figure: Figure) {
        let old = std::mem::replace(&mut self.figures[element], figure);
        self.behaviours[element].change(old, figure);
        for CommonCause { outages, .. } in self.aftermath_of(element).filter(|_| old.rate() > 0.0) {
            let rate = outages.process.rate() * figure.rate() / old.rate();
            outages.process = Process::with_rate(rate, outages.process.failures);
            outages.repairs.scale(figure.mttr_hours / old.mttr_hours);
        }
    }

    /// Takes the failures that are booked to a node, beyond its class's, as a cause that its links
    /// share.
    fn book_to_links(&mut self, group: usize, assessment: &Assessment) {
        let estimates = &assessment.estimates;
        let Some(Group {
            members,
            booked_to: Some(node),
            ..
        }) = estimates.groups().nth(group)
        else {
            return;
        };
        if self.causes.iter().any(|cause| cause.group == Some(group)) {
            return;
        }
        let (behaviour, class_rate) = (
            &self.behaviours[*node],
            estimates.elements[*node].class_rate,
        );
        let outages = Outages {
            process: Process::with_rate(
                behaviour.lasting_rate() - class_rate,
                behaviour.lemon.failures,
            ),
            repairs: behaviour.repairs.clone(),
        };
        self.causes.push(CommonCause {
            group: Some(group),
            ..CommonCause::of_all(members.clone(), outages)
        });
        self.set(
            *node,
            Figure::from_rate(class_rate, self.figures[*node].mttr_hours),
        );
    }

    pub fn unshare(&mut self, element: ElementIx, group: usize, assessment: &Assessment) {
        self.book_to_links(group, assessment);
        let causes = self
            .causes
            .iter_mut()
            .filter(|cause| cause.group == Some(group));
        let alone: Vec<_> = causes
            .filter_map(|cause| cause.split_off(element))
            .collect();
        self.causes.extend(alone);
    }

    /// The causes that make the outages of `element` longer.
    fn aftermath_of(&mut self, element: ElementIx) -> impl Iterator<Item = &mut CommonCause> {
        let causes = self.causes.iter_mut();
        causes.filter(move |cause| cause.follows == Some(element))
    }

    fn add(&mut self, element: Element, figure: Figure, behaviour: Behaviour) -> ElementIx {
        let element = Element {
            unavailability: Some(figure.unavailability),
            ..element
        };
        Arc::make_mut(&mut self.network).elements.push(element);
        self.figures.push(figure);
        self.behaviours.push(behaviour);
        ElementIx::new(self.figures.len() - 1)
    }

    fn add_link(&mut self, new: &NewLink, assessment: &Assessment) -> Result<(), String> {
        let [a, b] = new.link.ends.map(|end| &self.network[end]);
        if a.node().is_none() || b.node().is_none() || a.id == b.id {
            return Err(format!(
                "a link needs two different nodes, and not {} and {}",
                a.id, b.id
            ));
        }
        let mut element = Element {
            length_km: new.length_km,
            ..Element::new(format!("new {}-{}", a.id, b.id).into(), Kind::Component)
        };
        let (mut link, mut figure) = (new.link.clone(), element.figure());
        if let Some(like) = new.like {
            let (model, estimate) = (&self.network[like], &assessment.estimates.elements[like]);
            let longer = new
                .length_km
                .zip(model.length_km.filter(|&km| km > 0.0))
                .map_or(1.0, |(new, old)| new / old);
            figure = Figure::from_rate(estimate.class_rate * longer, estimate.figure.mttr_hours);
            link.capacity = link
                .capacity
                .or(model.link().and_then(|other| other.capacity));
            link.latency_ms = link.latency_ms.or(model.latency_ms().map(|ms| ms * longer));
        } else if new.figure.mtbf_hours.is_none() && new.figure.unavailability.is_none() {
            return Err(
                "a new link needs a figure: mtbf, availability, or a link that it is like"
                    .to_owned(),
            );
        }
        let has_latency = link.latency_ms.or(new.length_km).is_some();
        let mut lacking = None;
        for block in &self.network.blocks {
            block.walk(&mut |part| {
                if let Condition::Connect(connect) = part
                    && connect.over.is_none()
                {
                    let is_timed = connect.max_latency_ms.is_some() || connect.k_shortest.is_some();
                    lacking =
                        lacking.or((is_timed && !has_latency).then_some("latency_ms or length_km"));
                    lacking = lacking.or((connect.demand.is_some() && link.capacity.is_none())
                        .then_some("a capacity"));
                }
            });
        }
        if let Some(lacking) = lacking {
            return Err(format!(
                "a service has limits, so a new link needs {lacking}"
            ));
        }
        element.kind = Kind::Link(link);
        let figure = new.figure.over(figure);
        self.add(element, figure, Behaviour::of(figure));
        Ok(())
    }

    pub fn is_gone(&self, element: ElementIx) -> bool {
        self.failed.contains(&element) || self.removed.contains(&element)
    }

    /// The elements' figures, with those that have failed or been removed down for good.
    pub fn long_run_figures(&self) -> Vec<Figure> {
        let figure = |(element, &figure)| {
            if self.is_gone(element) {
                Figure::DOWN_FOR_GOOD
            } else {
                figure
            }
        };
        ElementIx::enumerate(&self.figures).map(figure).collect()
    }

    /// What the services lose in a year. Brief outages are left out of the outage counts, because
    /// they seldom cost a credit and would make outages look short.
    pub fn losses(&self, now: Time, scratch: &mut Scratch) -> Losses {
        let without_blips = |(figure, behaviour): (Figure, &Behaviour)| {
            let (down, rate) = (
                figure.unavailability.get(),
                behaviour.lasting_rate() + behaviour.hardware_rate(),
            );
            let mttr_hours = if down > 0.0 {
                down / (rate * (1.0 - down))
            } else {
                figure.mttr_hours
            };
            Figure {
                mttr_hours,
                ..figure
            }
        };
        let own: Vec<Figure> = self
            .long_run_figures()
            .into_iter()
            .zip(&self.behaviours)
            .map(without_blips)
            .collect();
        let stages = stages_for_services(&self.causes, |cause| cause.is_brief);
        let joint = self.model.long_run_with_stages(&own, &stages, scratch);
        let loss = |(service, long_run): (&Service, &LongRun)| {
            let (down, outages) = (long_run.unavailability.upper, long_run.failures_per_year);
            let credit = service
                .sla
                .as_ref()
                .map(|sla| credit_per_year(sla, now, outages, down * HOURS_PER_YEAR / outages));
            ServiceLoss {
                unavailability: down,
                credit_per_year: credit.unwrap_or(0.0),
            }
        };
        Losses {
            services: self
                .network
                .services
                .iter()
                .zip(&joint.long_runs)
                .map(loss)
                .collect(),
            contributions: joint.contributions,
        }
    }
}
