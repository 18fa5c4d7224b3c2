use std::fmt::Display;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{ApiClient, write};
use crate::outbound::client::{ApiError, ApiRequest};

impl ApiClient {
    /// One table of a custom data module, in one project.
    pub fn custom_data(&self, project_id: impl Display, module: &str, table: &str) -> CustomData {
        CustomData {
            client: self.clone(),
            project_id: project_id.to_string(),
            module: module.to_owned(),
            table: table.to_owned(),
        }
    }
}

/// A table of custom data. Reading needs `custom_data:read`, writing `custom_data:write`.
///
/// Records are your own type, or `serde_json::Value`.
#[derive(Clone, Debug)]
pub struct CustomData {
    client: ApiClient,
    project_id: String,
    module: String,
    table: String,
}

#[derive(Deserialize)]
struct Data<T> {
    data: T,
}

#[derive(Serialize)]
struct Record<'a, T> {
    record: &'a T,
}

impl CustomData {
    /// Up to `limit` records that match `filters`, an object of columns and values.
    pub async fn list<T: DeserializeOwned>(
        &self,
        limit: Option<u32>,
        filters: Option<&Value>,
    ) -> Result<Vec<T>, ApiError> {
        let request = limit.iter().fold(self.request("GET"), |request, limit| request.query("limit", limit));
        data(filters.iter().fold(request, |request, filters| request.query("filters", filters))).await
    }

    /// One record.
    pub async fn get<T: DeserializeOwned>(&self, id: impl Display) -> Result<T, ApiError> {
        data(self.request("GET").segment(id.to_string())).await
    }

    /// Adds a record, and returns it as stored.
    pub async fn create(&self, record: &impl Serialize) -> Result<Value, ApiError> {
        written(self.request("POST").body(&Record { record })).await
    }

    /// Changes a record, and returns it as stored.
    pub async fn update(&self, id: impl Display, record: &impl Serialize) -> Result<Value, ApiError> {
        written(self.request("PATCH").segment(id.to_string()).body(&Record { record })).await
    }

    /// Marks a record as deleted.
    pub async fn delete(&self, id: impl Display) -> Result<(), ApiError> {
        self.request("DELETE").segment(id.to_string()).send().await.map(drop)
    }

    fn request(&self, method: &str) -> ApiRequest {
        self.client
            .request(method, "/ext/custom_data")
            .segment(&self.module)
            .segment(&self.table)
            .query("project_id", &self.project_id)
    }
}

pub(super) async fn data<T: DeserializeOwned>(request: ApiRequest) -> Result<T, ApiError> {
    Ok(request.json::<Data<T>>().await?.data)
}

async fn written(request: ApiRequest) -> Result<Value, ApiError> {
    let answer = write(request).await?;
    Ok(answer.get("data").unwrap_or(&answer).clone())
}
