//! A client for one HTTP API, such as Prometheus's or NetBox's.
//!
//! It follows no redirect and uses no proxy, so that a token goes only to the address given.

use std::error::Error;
use std::time::Duration;

use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderMap, HeaderName, HeaderValue, LOCATION};
use reqwest::{Certificate, Identity, StatusCode, Url, redirect};

use crate::model::Secret;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const LARGEST_ANSWER: usize = 256 << 20;

/// Where an API is, and how to be let in.
#[derive(Clone, Debug, PartialEq)]
pub struct Endpoint {
    /// The address that paths are added to. [`parse_url`] makes it end in a slash.
    pub url: Url,
    /// The whole value of the `Authorization` header, such as `Bearer …`.
    pub authorization: Option<Secret>,
    /// Further headers, such as a tenant's id.
    pub headers: Vec<(String, String)>,
    /// The authorities to trust in place of the system's, in PEM form.
    pub ca: Option<String>,
    /// A certificate and its key for mutual TLS, in PEM form.
    pub identity: Option<Secret>,
}

#[derive(Debug, thiserror::Error)]
pub enum HttpError {
    #[error("{0}")]
    Setup(String),
    #[error("no answer: {0}")]
    NoAnswer(String),
    #[error("the answer is a redirect to {0:?}, which is not followed; give that address")]
    Redirect(String),
    #[error("the answer is larger than {} MiB", LARGEST_ANSWER >> 20)]
    TooLarge,
}

pub struct Answer {
    pub status: StatusCode,
    pub body: Vec<u8>,
}

#[derive(Clone)]
pub struct HttpClient {
    client: reqwest::Client,
    url: Url,
}

impl Endpoint {
    pub fn new(url: Url) -> Self {
        Self {
            url,
            authorization: None,
            headers: Vec::new(),
            ca: None,
            identity: None,
        }
    }
}

/// Reads the address of an API, which may have a path but no password or query.
pub fn parse_url(text: &str) -> Result<Url, String> {
    if text.contains('@') {
        return Err("a password in the address would be logged; give it apart".to_owned());
    }
    let url = Url::parse(text.trim()).ok().filter(|url| {
        matches!(url.scheme(), "http" | "https") && url.query().or(url.fragment()).is_none()
    });
    let mut url = url.ok_or_else(|| {
        format!("{text:?} is not a server's address; expected one such as https://example.net:8443")
    })?;
    url.set_path(&format!("{}/", url.path().trim_end_matches('/')));
    Ok(url)
}

impl HttpClient {
    /// `timeout` bounds each request, from connecting to the last byte of the answer.
    pub fn new(endpoint: &Endpoint, timeout: Duration) -> Result<Self, HttpError> {
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but needs no more than a C compiler"
        )]
        // This fails only if a provider is installed already.
        rustls::crypto::ring::default_provider()
            .install_default()
            .ok();
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("ninesd/", env!("CARGO_PKG_VERSION")))
            .default_headers(headers(endpoint)?)
            .redirect(redirect::Policy::none())
            .no_proxy()
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(timeout);
        if let Some(pem) = &endpoint.ca {
            let authorities = Certificate::from_pem_bundle(pem.as_bytes()).ok();
            let authorities = authorities.filter(|all| !all.is_empty()).ok_or_else(|| {
                HttpError::Setup("the authority's file holds no certificate in PEM form".into())
            })?;
            builder = builder.tls_certs_only(authorities);
        } else if endpoint.url.scheme() == "http" {
            // Plain HTTP must work on a system that has no certificates installed.
            builder = builder.tls_certs_only([]);
        }
        if let Some(pem) = &endpoint.identity {
            builder = builder.identity(Identity::from_pem(pem.0.as_bytes()).map_err(|_| {
                HttpError::Setup(
                    "expected a certificate and its unencrypted key in PEM form".into(),
                )
            })?);
        }
        Ok(Self {
            client: builder
                .build()
                .map_err(|error| HttpError::Setup(root_cause(&error)))?,
            url: endpoint.url.clone(),
        })
    }

    /// Gets `path`, which is below the endpoint's address and has no leading slash.
    pub async fn get(&self, path: &str, query: &[(&str, String)]) -> Result<Answer, HttpError> {
        let no_answer = |error: reqwest::Error| HttpError::NoAnswer(root_cause(&error));
        let request = self.client.get(format!("{}{path}", self.url)).query(query);
        let mut response = request.send().await.map_err(no_answer)?;
        let status = response.status();
        if let Some(location) = response.headers().get(LOCATION)
            && status.is_redirection()
        {
            let location = String::from_utf8_lossy(location.as_bytes());
            return Err(HttpError::Redirect(location.into_owned()));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(no_answer)? {
            if body.len() + chunk.len() > LARGEST_ANSWER {
                return Err(HttpError::TooLarge);
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Answer { status, body })
    }
}

fn headers(endpoint: &Endpoint) -> Result<HeaderMap, HttpError> {
    let mut headers = HeaderMap::new();
    headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
    for (name, value) in &endpoint.headers {
        let invalid = || HttpError::Setup(format!("{name:?} = {value:?} is not an HTTP header"));
        headers.insert(
            HeaderName::try_from(name).map_err(|_| invalid())?,
            HeaderValue::try_from(value).map_err(|_| invalid())?,
        );
    }
    if let Some(secret) = &endpoint.authorization {
        let mut value = HeaderValue::try_from(&secret.0).map_err(|_| {
            HttpError::Setup("the token has a line break or another control character".into())
        })?;
        value.set_sensitive(true);
        headers.insert(AUTHORIZATION, value);
    }
    Ok(headers)
}

/// The innermost error, as the outer ones say no more than that a request failed.
fn root_cause(error: &reqwest::Error) -> String {
    let mut cause: &dyn Error = error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    cause.to_string()
}
