//! What surrounds every view.

use maud::{DOCTYPE, Markup, html};

use super::context::Context;

const TABS: [(&str, &str, &[&str]); 6] = [
    ("/", "Overview", &["overview", "service"]),
    ("/review", "Review", &["review"]),
    ("/map", "Map", &["map"]),
    ("/elements", "Elements", &["elements", "element"]),
    ("/classes", "Classes", &["classes", "class"]),
    ("/sources", "Sources", &["sources"]),
];

pub(super) fn page(
    view: &str,
    title: &str,
    body: &Markup,
    context: Option<&Context<'_>>,
    warning: Option<String>,
) -> String {
    let made = context.map(|context| context.assessment.basis.now());
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · ninesd" }
                link rel="icon" href="/icon.svg";
                link rel="stylesheet" href="/style.css";
                script type="module" src="/app.js" {}
            }
            body {
                header {
                    a.brand href="/" { "ninesd" }
                    nav { @for (href, name, views) in TABS { a href=(href) aria-current=[views.contains(&view).then_some("page")] { (name) } } }
                    form action="/elements" role="search" {
                        input type="search" name="q" aria-label="Search" placeholder="Search services, elements, hosts"
                            value=[context.map(|context| &context.params.q)];
                    }
                }
                p #offline .banner role="alert" hidden { "▲ Stale: ninesd does not answer. These are the last figures that it gave." }
                main {
                    @if let Some(warning) = warning { p.banner role="alert" { "▲ Stale: " (warning) "." } }
                    (body)
                    footer {
                        @if let Some(made) = made {
                            "As of " span #as-of { (made.timestamp().strftime("%F %T")) } "; all times are UTC. "
                            a #json href={ "/api/v1/" (view) (super::parts::query(context.map(|context| context.params))) } { "This view as JSON" }
                        }
                    }
                }
            }
        }
    };
    page.into_string()
}
