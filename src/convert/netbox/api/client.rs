//! Gets whole lists from NetBox, a page at a time.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use indicatif::ProgressBar;
use reqwest::{StatusCode, Url};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::objects::Id;
use crate::model::Secret;
use crate::remote::http::{Answer, Endpoint, HttpClient, HttpError};

const TIMEOUT: Duration = Duration::from_secs(180);
const TRIES: u32 = 3;
const PAUSE: Duration = Duration::from_secs(1);
/// NetBox's default size of a page, and its default limit on that.
const SMALL_PAGE: usize = 50;
const LARGE_PAGE: usize = 1000;

/// The objects of a list, by their ids.
pub type List<T> = BTreeMap<Id, T>;
type Query = Vec<(String, String)>;

pub struct Client<'a> {
    http: HttpClient,
    url: Url,
    has_token: bool,
    progress: &'a ProgressBar,
}

#[derive(Deserialize)]
struct Page<T> {
    count: usize,
    next: Option<String>,
    results: Vec<Listed<T>>,
}

#[derive(Deserialize)]
struct Listed<T> {
    id: Id,
    #[serde(flatten)]
    object: T,
}

impl<'a> Client<'a> {
    /// `url` is that of NetBox, or of anything in its API.
    pub fn new(
        mut url: Url,
        token: Option<&str>,
        ca: Option<String>,
        progress: &'a ProgressBar,
    ) -> anyhow::Result<Self> {
        let path = url.path();
        let base = path.rfind("/api/").map_or(path, |at| &path[..=at]);
        url.set_path(&format!("{base}api/"));
        let endpoint = Endpoint {
            authorization: token.map(authorization),
            ca,
            ..Endpoint::new(url.clone())
        };
        Ok(Self {
            http: HttpClient::new(&endpoint, TIMEOUT)?,
            url,
            has_token: token.is_some(),
            progress,
        })
    }

    /// Gets all of a list, such as `dcim/devices`.
    pub async fn list<T: DeserializeOwned>(&self, path: &str) -> anyhow::Result<List<T>> {
        let place = || format!("{}{path}/", self.url);
        self.progress.set_message(path.to_owned());
        for _ in 0..TRIES {
            if let Some(list) = self.steady_list(path).await.with_context(place)? {
                return Ok(list);
            }
        }
        bail!(
            "{}: the list changed while it was read, {TRIES} times; try again when NetBox is quieter",
            place()
        )
    }

    /// `None` if the list changed between pages, which can hide an object that was there all along.
    async fn steady_list<T: DeserializeOwned>(
        &self,
        path: &str,
    ) -> anyhow::Result<Option<List<T>>> {
        let first = vec![("limit".to_owned(), SMALL_PAGE.to_string())];
        let mut page: Page<T> = self.page(path, &first).await?;
        let count = page.count;
        let mut wants_large_pages = count > LARGE_PAGE;
        let mut list = List::new();
        self.progress.reset();
        self.progress.set_length(count as u64);
        loop {
            let expected = list.len() + page.results.len();
            let is_empty = page.results.is_empty();
            list.extend(page.results.into_iter().map(|item| (item.id, item.object)));
            self.progress.set_position(list.len() as u64);
            if page.count != count || list.len() != expected || list.len() > count {
                return Ok(None);
            }
            let Some(next) = page.next.filter(|_| !is_empty) else {
                return Ok((list.len() == count).then_some(list));
            };
            // Behind a proxy, NetBox can be wrong about its own address. The token must not follow.
            let next = self.url.join(&next).context("the link to the next page")?;
            let query: Query = next.query_pairs().into_owned().collect();
            let mut large = None;
            if std::mem::take(&mut wants_large_pages) {
                large = self.page(path, &enlarged(&query)).await.ok();
            }
            page = match large {
                Some(page) => page,
                None => self.page(path, &query).await?,
            };
        }
    }

    async fn page<T: DeserializeOwned>(
        &self,
        path: &str,
        query: &Query,
    ) -> anyhow::Result<Page<T>> {
        let mut answer = self.get(path, query).await?;
        for attempt in 1..TRIES {
            if !matches!(answer.status.as_u16(), 429 | 502..=504) {
                break;
            }
            tokio::time::sleep(PAUSE * attempt).await;
            answer = self.get(path, query).await?;
        }
        if !answer.status.is_success() {
            bail!(self.refusal(path, &answer));
        }
        serde_json::from_slice(&answer.body).map_err(|error| {
            if answer.body.trim_ascii_start().starts_with(b"{") {
                anyhow!("the answer is not a list as NetBox 3.7 and 4 give it: {error}")
            } else {
                anyhow!("the answer is not JSON; is this NetBox, with no login page before it?")
            }
        })
    }

    async fn get(&self, path: &str, query: &Query) -> anyhow::Result<Answer> {
        let query = query.iter().map(|(key, value)| (&**key, value.clone()));
        let query: Vec<(&str, String)> = query.collect();
        let answer = self.http.get(&format!("{path}/"), &query).await;
        answer.map_err(|error| match &error {
            HttpError::NoAnswer(cause) if cause.contains("UnknownIssuer") => {
                anyhow!("{error}; give the authority that signed it with --tls-ca")
            }
            _ => error.into(),
        })
    }

    fn refusal(&self, path: &str, answer: &Answer) -> String {
        #[derive(Deserialize)]
        struct Refusal {
            detail: String,
        }
        let detail = serde_json::from_slice(&answer.body).map(|Refusal { detail }| detail);
        let detail = detail.unwrap_or_default();
        let is_denied = [StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN].contains(&answer.status);
        let advice = if is_denied && !self.has_token {
            "; set NETBOX_TOKEN to an API token".to_owned()
        } else if is_denied && detail.contains("permission") {
            let model = path.trim_end_matches('s').replace('-', "");
            let permission = model.replace('/', ".view_");
            format!("; the token's user needs the permission {permission}")
        } else if is_denied {
            "; check the token in NETBOX_TOKEN".to_owned()
        } else if answer.status == StatusCode::NOT_FOUND {
            "; give the address of NetBox's home page, with its base path if it has one".to_owned()
        } else {
            String::new()
        };
        match detail.trim_end_matches('.') {
            "" => format!("{}{advice}", answer.status),
            detail => format!("{}: {detail}{advice}", answer.status),
        }
    }
}

/// Tokens of version 2 begin with `nbt_`. One that comes with its scheme is sent as it is.
fn authorization(token: &str) -> Secret {
    Secret(if token.contains(' ') {
        token.to_owned()
    } else if token.starts_with("nbt_") {
        format!("Bearer {token}")
    } else {
        format!("Token {token}")
    })
}

/// The query for a large page, without the config contexts that make devices slow to list.
fn enlarged(query: &Query) -> Query {
    let others = query.iter().filter(|(key, _)| key != "limit").cloned();
    let ours = [
        ("limit".to_owned(), LARGE_PAGE.to_string()),
        ("exclude".to_owned(), "config_context".to_owned()),
    ];
    others.chain(ours).collect()
}
