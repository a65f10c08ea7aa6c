//! What the list says of one quantity, and the parts of a summary that hold them.

/// Some quantities under one heading, in the order in which a page shows them.
pub struct Section {
    pub heading: &'static str,
    /// The place in an object's JSON that holds them, as a pointer.
    pub part: &'static str,
    pub quantities: &'static [Quantity],
}

#[derive(Clone, Copy)]
pub struct Quantity {
    pub key: &'static str,
    pub name: &'static str,
    pub column: Column,
    /// The short name of its line in the terminal, unless it has none or shares another's.
    pub line: Option<&'static str>,
    /// Whether it heads an object's page.
    pub headline: bool,
    /// Whether a cohort's page shows it, and looks for outliers in it.
    pub ranked: bool,
    /// Whether it is a mean and an SD, not one number.
    pub moments: bool,
}

/// Where a quantity stands in the table. Columns never move, so a new quantity's is [`Column::Last`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Column {
    /// Before the findings, in the order of these numbers.
    First(u8),
    /// After them, in the order of its part's JSON.
    WithPart,
    /// After all those and `severity`, in the order of these numbers.
    Last(u8),
}

pub(super) const fn quantity(key: &'static str, name: &'static str) -> Quantity {
    Quantity {
        key,
        name,
        column: Column::WithPart,
        line: None,
        headline: false,
        ranked: false,
        moments: false,
    }
}

impl Quantity {
    pub(super) const fn column(self, column: Column) -> Self {
        Self { column, ..self }
    }

    pub(super) const fn line(self, name: &'static str) -> Self {
        Self { line: Some(name), ..self }
    }

    /// A line under its full name.
    pub(super) const fn printed(self) -> Self {
        self.line(self.name)
    }

    pub(super) const fn headline(self) -> Self {
        Self { headline: true, ..self }
    }

    pub(super) const fn ranked(self) -> Self {
        Self { ranked: true, ..self }
    }

    pub(super) const fn moments(self) -> Self {
        Self { moments: true, ..self }
    }
}

/// The keys within a quantity that has [`Quantity::moments`].
pub const MOMENTS: [&str; 2] = ["mean", "sd"];

pub const OBJECT: &str = "";
pub const MORPHOMETRY: &str = "/morphometry";
pub const CORTICAL: &str = "/cortical";
pub const COMPARISON: &str = "/comparison";
pub const IMAGE: &str = "/image";
pub const THRESHOLD: &str = "/threshold";
