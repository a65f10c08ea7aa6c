//! Self-contained HTML pages.

mod cohort;
mod findings;
mod html;
mod page;
mod rank;
mod row;
mod scene;
mod subject;
mod tables;
mod terms;
mod thumbnails;

pub use self::cohort::write_cohort;
pub use self::findings::{SEVERITIES, grade};
pub use self::page::{Page, write_page};
pub use self::row::{Link, Row, Status};
pub use self::scene::{Part, SURROUNDINGS};
pub use self::subject::{SubjectPage, write_subject};
