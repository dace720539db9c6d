//! A small chart, as SVG.

use std::ops::Range;

use maud::{Markup, html};

use crate::query::format::digits;

const WIDTH: f64 = 620.0;
/// The part of the image that the data is drawn in, inside the axes' labels.
const AREA_X: Range<f64> = 58.0..600.0;
const AREA_Y: Range<f64> = 12.0..212.0;

pub struct Tick {
    pub value: f64,
    pub label: String,
}

struct LegendEntry {
    class: &'static str,
    name: String,
}

pub struct Axis {
    range: Range<f64>,
    ticks: Vec<Tick>,
    name: String,
}

impl Axis {
    /// Makes an axis with ticks at round numbers.
    pub fn numbers(range: Range<f64>, name: &str) -> Self {
        let range = if range.end > range.start {
            range
        } else {
            range.start..range.start + 1.0
        };
        let rough = (range.end - range.start) / 6.0;
        let power = 10_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * power)
            .into_iter()
            .find(|&step| step >= rough)
            .unwrap_or(power);
        let ticks = (0..12)
            .map(|n| ((range.start / step).ceil() + f64::from(n)) * step)
            .take_while(|&tick| tick <= range.end);
        Self {
            ticks: ticks
                .map(|value| Tick {
                    value,
                    label: digits(value, 4),
                })
                .collect(),
            range,
            name: name.to_owned(),
        }
    }

    /// Makes a time axis, for a `range` in seconds since 1970.
    pub fn times(range: Range<f64>) -> Self {
        let pattern = match range.end - range.start {
            ..3600.0 => "%T",
            ..400_000.0 => "%d %b %R",
            ..20_000_000.0 => "%d %b",
            _ => "%b %Y",
        };
        let tick = |n| {
            let seconds = range.start + (range.end - range.start) * (0.06 + 0.22 * f64::from(n));
            let time = jiff::Timestamp::from_second(seconds as i64).ok()?;
            Some(Tick {
                value: seconds,
                label: time.strftime(pattern).to_string(),
            })
        };
        Self::named(range.clone(), (0..5).filter_map(tick).collect(), "")
    }

    pub fn named(range: Range<f64>, ticks: Vec<Tick>, name: &str) -> Self {
        Self {
            range,
            ticks,
            name: name.to_owned(),
        }
    }

    fn share(&self, value: f64) -> f64 {
        ((value - self.range.start) / (self.range.end - self.range.start).max(f64::MIN_POSITIVE))
            .clamp(0.0, 1.0)
    }
}

pub struct Plot {
    x: Axis,
    y: Axis,
    shapes: Vec<Markup>,
    legend: Vec<LegendEntry>,
}

impl Plot {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self {
            x,
            y,
            shapes: Vec::new(),
            legend: Vec::new(),
        }
    }

    fn at(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let across = AREA_X.start + self.x.share(x) * (AREA_X.end - AREA_X.start);
        let up = AREA_Y.end - self.y.share(y) * (AREA_Y.end - AREA_Y.start);
        ((across * 10.0).round() / 10.0, (up * 10.0).round() / 10.0)
    }

    /// Draws a line. Each CSS `class` has a dash pattern of its own, which the legend shows.
    pub fn line(
        &mut self,
        class: &'static str,
        name: &str,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let mut points: Vec<_> = points
            .into_iter()
            .filter(|(_, y)| y.is_finite())
            .map(|point| self.at(point))
            .collect();
        points.dedup();
        let points: String = points
            .into_iter()
            .map(|(x, y)| format!("{x},{y} "))
            .collect();
        self.shapes
            .push(html! { polyline.line.(class) points=(points) {} });
        self.legend.push(LegendEntry {
            class,
            name: name.to_owned(),
        });
    }

    pub fn block(&mut self, class: &str, x: Range<f64>, y: Range<f64>, tip: &str) {
        let ((left, bottom), (right, top)) = (self.at((x.start, y.start)), self.at((x.end, y.end)));
        self.shapes.push(html! { rect.(class) x=(left) y=(top) width=((right - left).max(1.5)) height=(bottom - top) { title { (tip) } } });
    }

    pub fn point(&mut self, at: (f64, f64), label: &str) {
        let (x, y) = self.at(at);
        self.shapes.push(html! { circle.point cx=(x) cy=(y) r="4.5" {} text.strong x=(x + 6.0) y=((y + 18.0).min(AREA_Y.end - 6.0)) { (label) } });
    }

    pub fn finish(self, description: &str) -> Markup {
        html! {
            svg.plot viewBox=(format!("0 0 {WIDTH} 252")) role="img" aria-label=(description) {
                @for Tick { value, label } in &self.y.ticks {
                    @let y = self.at((0.0, *value)).1;
                    line.grid x1=(AREA_X.start) x2=(AREA_X.end) y1=(y) y2=(y) {}
                    text x=(AREA_X.start - 6.0) y=(y + 4.0) text-anchor="end" { (label) }
                }
                @for Tick { value, label } in &self.x.ticks {
                    @let x = self.at((*value, 0.0)).0;
                    line.grid x1=(x) x2=(x) y1=(AREA_Y.end) y2=(AREA_Y.end + 4.0) {}
                    text x=(x) y=(AREA_Y.end + 17.0) text-anchor="middle" { (label) }
                }
                text x=(AREA_X.start.midpoint(AREA_X.end)) y="247" text-anchor="middle" { (self.x.name) }
                text transform="translate(11 112) rotate(-90)" text-anchor="middle" { (self.y.name) }
                @for shape in &self.shapes { (shape) }
            }
            p.legend { @for LegendEntry { class, name } in &self.legend { span { svg viewBox="0 0 28 8" { line.line.(class) x2="28" y1="4" y2="4" {} } (name) } } }
        }
    }
}
