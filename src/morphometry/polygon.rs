//! Closed polygons in a plane.

use nalgebra::{Matrix2, Vector2};

pub type Point = Vector2<f64>;

/// The ends of each side, the last one included.
pub fn sides(polygon: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    polygon.iter().copied().zip(polygon.iter().copied().cycle().skip(1))
}

pub fn perimeter(polygon: &[Point]) -> f64 {
    sides(polygon).map(|(a, b)| (b - a).norm()).sum()
}

/// Positive if the polygon runs anticlockwise.
pub fn area(polygon: &[Point]) -> f64 {
    sides(polygon).map(|(a, b)| (a - polygon[0]).perp(&(b - polygon[0]))).sum::<f64>() / 2.0
}

pub fn contains(polygon: &[Point], point: Point) -> bool {
    let passes_right = |&(a, b): &(Point, Point)| {
        (a.y > point.y) != (b.y > point.y) && ((b - a).perp(&(point - a)) > 0.0) == (b.y > a.y)
    };
    sides(polygon).filter(passes_right).count() % 2 == 1
}

/// The convex hull, anticlockwise, by Andrew's monotone chain.
pub fn hull(mut points: Vec<Point>) -> Vec<Point> {
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let chain = |points: &mut dyn Iterator<Item = &Point>| {
        let mut chain = Vec::<Point>::new();
        for &point in points {
            while matches!(chain[..], [.., a, b] if (b - a).perp(&(point - a)) <= 0.0) {
                chain.pop();
            }
            chain.push(point);
        }
        chain.pop();
        chain
    };
    [chain(&mut points.iter()), chain(&mut points.iter().rev())].concat()
}

/// Those of a figure whose outlines run anticlockwise, and whose holes run clockwise.
pub struct Moments {
    pub area: f64,
    pub centroid: Point,
    /// ∫ p pᵀ dA, with p counted from the centroid.
    pub second: Matrix2<f64>,
}

impl Moments {
    /// None if the figure has no area.
    pub fn of(polygons: &[Vec<Point>]) -> Option<Self> {
        let origin = *polygons.first()?.first()?;
        let (mut area, mut first, mut second) = (0.0, Point::zeros(), Matrix2::zeros());
        for (a, b) in polygons.iter().flat_map(|polygon| sides(polygon)) {
            let (a, b) = (a - origin, b - origin);
            let (triangle, sum) = (a.perp(&b) / 2.0, a + b);
            area += triangle;
            first += sum * (triangle / 3.0);
            second += (a * a.transpose() + b * b.transpose() + sum * sum.transpose()) * (triangle / 12.0);
        }
        let mean = first / area;
        (area > 0.0).then(|| Self {
            area,
            centroid: origin + mean,
            second: second - first * mean.transpose(),
        })
    }
}
