//! Which findings fail a run.

use serde_json::Value;

use crate::Severity;
use crate::qa::CODES;
use crate::report::{SEVERITIES, grade};

pub fn gravest<'a>(findings: impl Iterator<Item = &'a Value>) -> Option<Severity> {
    findings.filter_map(grade).max()
}

/// One item of `--fail-on`.
#[derive(Clone, Copy, Debug)]
pub enum Stop {
    /// That, or graver.
    Severity(Severity),
    Code(&'static str),
}

impl Stop {
    /// Each, with its name.
    pub fn all() -> impl Iterator<Item = (&'static str, Self)> {
        let severities = SEVERITIES.into_iter().map(|severity| (severity.name(), Self::Severity(severity)));
        severities.chain(CODES.iter().map(|&code| (code, Self::Code(code))))
    }

    /// A finding without a grade may be of any.
    pub fn stops(self, finding: &Value) -> bool {
        match self {
            Self::Severity(least) => grade(finding).is_none_or(|severity| severity >= least),
            Self::Code(code) => finding["code"] == code,
        }
    }
}
