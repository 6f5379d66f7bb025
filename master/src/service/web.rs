//! What the master serves over plain HTTP, on the port of its API and under the same access rules.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;

use super::jobs::Jobs;

pub(super) fn routes(jobs: Arc<Jobs>) -> Router {
    Router::new().route("/metrics", get(metrics)).with_state(jobs)
}

async fn metrics(State(jobs): State<Arc<Jobs>>) -> Result<impl IntoResponse, StatusCode> {
    let render = move || {
        let workers = jobs.scheduler.board().list_workers();
        jobs.metrics.render(&jobs.list(), &workers)
    };
    let text = tokio::task::spawn_blocking(render).await.ok().and_then(Result::ok);
    let text = text.ok_or(StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}
