//! What the master serves over plain HTTP, on the port of its API and under the same access rules: metrics, and a
//! read-only live page.

mod picture;

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use serde_json::{Value, json};
use steinray_proto::event::Kind;
use tonic::{Code, Status};

use self::picture::Picture;
use super::jobs::Jobs;
use super::listing::listing_json;
use super::{blocking, lock};

/// The page may load nothing from elsewhere and run no inline script, whatever a job is called.
const POLICY: &str = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

struct Site {
    jobs: Arc<Jobs>,
    /// The last ensemble summarised, with its job's id and count of events then. Moving a slice reuses it.
    picture: Mutex<Option<((String, u64), Picture)>>,
}

pub(super) fn routes(jobs: Arc<Jobs>) -> Router {
    let file = |kind: &'static str, text: &'static str| get(move || async move { respond(kind, text) });
    Router::new()
        .route("/metrics", get(metrics))
        .route("/", file("text/html; charset=utf-8", include_str!("live.html")))
        .route("/live/live.css", file("text/css", include_str!("live.css")))
        .route("/live/live.js", file("text/javascript", include_str!("live.js")))
        .route("/live/figures.js", file("text/javascript", include_str!("figures.js")))
        .route("/live/status", get(status))
        .route("/live/jobs/{id}/events/{position}", get(events))
        .route("/live/jobs/{id}/model/{axis}/{share}", get(model))
        .with_state(Arc::new(Site { jobs, picture: Mutex::default() }))
}

fn respond(kind: &'static str, body: impl IntoResponse) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, body).into_response()
}

async fn answer(kind: &'static str, make: impl FnOnce() -> Result<String, Status> + Send + 'static) -> Response {
    match blocking(make).await {
        Ok(text) => respond(kind, text),
        Err(status) => {
            let code =
                if status.code() == Code::NotFound { StatusCode::NOT_FOUND } else { StatusCode::INTERNAL_SERVER_ERROR };
            (code, respond("text/plain; charset=utf-8", status.message().to_owned())).into_response()
        }
    }
}

async fn answer_json(make: impl FnOnce() -> Result<Value, Status> + Send + 'static) -> Response {
    answer("application/json", || Ok(make()?.to_string())).await
}

async fn metrics(State(site): State<Arc<Site>>) -> Response {
    answer(METRICS, move || {
        site.jobs.metrics.render(&site.jobs.list()).map_err(|error| Status::internal(error.to_string()))
    })
    .await
}

async fn status(State(site): State<Arc<Site>>) -> Response {
    answer_json(move || Ok(listing_json(&site.jobs.list()))).await
}

/// Some of the iterations and notes from `position` on, the last activity among them, and the position after them.
async fn events(State(site): State<Arc<Site>>, Path((id, position)): Path<(String, u64)>) -> Response {
    answer_json(move || {
        let (events, _) = site.jobs.find(&id)?.events_from(position)?;
        let (next, mut iterations, mut notes) = (position + events.len() as u64, Vec::new(), Vec::new());
        let mut activity = Value::Null;
        for kind in events.into_iter().filter_map(|event| event.kind) {
            match kind {
                Kind::Diagnostics(step) => iterations.push(
                    json!({ "iteration": step.iteration, "rms": step.rms, "chi2": step.chi2, "spread": step.spread }),
                ),
                Kind::Note(note) => notes.push(note),
                Kind::Activity(now) => activity = json!({ "stage": now.stage, "tasks": now.tasks }),
                Kind::State(_) => {}
            }
        }
        Ok(json!({ "next": next, "iterations": iterations, "notes": notes, "activity": activity }))
    })
    .await
}

/// A plane of the current mean and spread, or null before the first model.
async fn model(State(site): State<Arc<Site>>, Path((id, axis, share)): Path<(String, String, f64)>) -> Response {
    answer_json(move || {
        let entry = site.jobs.find(&id)?;
        let (key, mut cached) = ((id, entry.summary().events), lock(&site.picture));
        if cached.as_ref().is_none_or(|(made_for, _)| *made_for != key) {
            *cached = match entry.outcome() {
                Err(status) if status.code() == Code::FailedPrecondition => None,
                outcome => Some((key, Picture::of(&*outcome?))),
            };
        }
        Ok(cached.as_ref().map_or(Value::Null, |(_, picture)| picture.plane(&axis, share)))
    })
    .await
}
