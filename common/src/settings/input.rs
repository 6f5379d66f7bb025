//! `[input]`: how to read a pick file whose content does not settle it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputSettings {
    pub vertical: Option<crate::picks::Vertical>,
}
