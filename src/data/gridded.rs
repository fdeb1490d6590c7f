//! A function that is given on a grid of one to four dimensions, and interpolated along one after the other.

use super::attributes::ALIASES;
use super::checksum::of_values;
use super::file::DataFile;
use super::monotone::cubic;
use super::tiles::{Index, Spans, Tiles, bounds_of, count, indices};
use super::variable::Dimension;
use crate::error::short;
use crate::formula::{ALL, Bounds, MOST_ARGUMENTS as D, Point};

/// A call may lie beyond an end by this share of the coordinates' size: they may have been saved in single precision.
const ROUNDING: f64 = 2e-7;
/// But by no more than this share of the last interval.
const MOST_BEYOND: f64 = 0.01;
/// Bounds come from single values in a box of at most this many, and else from at most this many tiles.
const MOST_SCANNED: [f64; 2] = [256.0, 16.0];

struct Coordinate {
    name: String,
    /// They increase.
    nodes: Vec<f64>,
}

impl Coordinate {
    fn ends(&self) -> Bounds {
        [self.nodes[0], self.nodes[self.nodes.len() - 1]]
    }

    /// The interval that holds `x`, and `x` within it; or none.
    fn locate(&self, x: f64) -> Option<(usize, f64)> {
        let ([low, high], k) = (self.ends(), self.interval(x));
        let slack = (ROUNDING * low.abs().max(high.abs())).min(MOST_BEYOND * (self.nodes[k + 1] - self.nodes[k]));
        (low - slack <= x && x <= high + slack).then(|| (k, x.clamp(low, high)))
    }

    fn interval(&self, x: f64) -> usize {
        self.nodes.partition_point(|&node| node <= x).clamp(1, self.nodes.len() - 1) - 1
    }
}

pub struct Gridded {
    coordinates: Vec<Coordinate>,
    pub tiles: Tiles,
    pub is_linear: bool,
}

impl Gridded {
    /// From at least two rows, in increasing order.
    pub fn of_table(name: String, rows: Vec<[f64; 2]>) -> Self {
        let (nodes, values): (Vec<_>, Vec<_>) = rows.into_iter().map(|[x, value]| (x, value)).unzip();
        let lengths = [nodes.len() as isize, 1, 1, 1];
        let mut tiles =
            Tiles::new(Box::new(move |spans| Ok(spans[0].clone().map(|i| values[i as usize]).collect())), lengths, 1);
        tiles.note(&lengths.map(|length| 0..length));
        Self { coordinates: vec![Coordinate { name, nodes }], tiles, is_linear: false }
    }

    /// Its arguments are in the order x, y, z, t where the file tells which is which, and else from the last dimension to the first.
    pub fn of_variable(file: &DataFile, name: &str) -> Result<Self, String> {
        let variable = file.variable(name)?;
        let mut long: Vec<_> =
            variable.dimensions().into_iter().enumerate().rev().filter(|(_, it)| it.length > 1).collect();
        if !(1..=D).contains(&long.len()) {
            return Err(format!(
                "`{name}` has the shape {:?}; it needs from one to four dimensions longer than one",
                variable.shape
            ));
        }
        sort_by_axis(&mut long)?;
        let (mut coordinates, mut along, count) = (Vec::new(), Vec::new(), long.len());
        for (argument, (k, dimension)) in long.into_iter().enumerate() {
            let (coordinate, is_backwards) =
                coordinate(file, &dimension, [argument, count]).map_err(|fault| format!("`{name}` {fault}"))?;
            coordinates.push(coordinate);
            along.push((k, is_backwards, dimension.length as isize));
        }
        let lengths = std::array::from_fn(|a| along.get(a).map_or(1, |along| along.2));
        let read = move |spans: &Spans| {
            let mut stored = vec![0..1; variable.shape.len()];
            for (span, &(k, is_backwards, n)) in spans.iter().zip(&along) {
                stored[k] = if is_backwards { n - span.end..n - span.start } else { span.clone() };
            }
            let strides: Vec<isize> =
                along.iter().map(|&(k, ..)| stored[k + 1..].iter().map(|span| span.len() as isize).product()).collect();
            let offset =
                |a: usize, i: isize| strides[a] * if along[a].1 { spans[a].end - 1 - i } else { i - spans[a].start };
            let values = variable.read(&stored)?;
            Ok(indices(spans)
                .map(|index| values[(0..count).map(|a| offset(a, index[a])).sum::<isize>() as usize])
                .collect())
        };
        Ok(Self { coordinates, tiles: Tiles::new(Box::new(read), lengths, count), is_linear: false })
    }

    pub fn arguments(&self) -> usize {
        self.coordinates.len()
    }

    /// That of the coordinates.
    pub fn digest(&self) -> u64 {
        self.coordinates.iter().fold(self.is_linear.into(), |seed, it| of_values(seed, it.nodes.iter().copied()))
    }

    /// NaN if there is none.
    pub fn value(&mut self, point: Point) -> f64 {
        let mut places = [(0, 0.0); D];
        for (a, coordinate) in self.coordinates.iter().enumerate() {
            let Some(place) = coordinate.locate(point[a]) else { return f64::NAN };
            places[a] = place;
        }
        self.interpolate(self.arguments(), &places, [0; D])
    }

    /// Along the first `count` dimensions, at `index` in the others.
    fn interpolate(&mut self, count: usize, places: &[(usize, f64); D], mut index: Index) -> f64 {
        let Some(a) = count.checked_sub(1) else { return self.tiles.value(index) };
        let (k, x) = places[a];
        let mut nodes =
            [0, 1, 2, 3].map(|j| *self.coordinates[a].nodes.get((k + j).wrapping_sub(1)).unwrap_or(&f64::NAN));
        if self.is_linear {
            (nodes[0], nodes[3]) = (f64::NAN, f64::NAN);
        }
        let mut value = |j: usize| {
            index[a] = (k + j) as isize - 1;
            if nodes[j].is_nan() { f64::NAN } else { self.interpolate(a, places, index) }
        };
        match (1..3).find(|&j| nodes[j] == x) {
            Some(j) => value(j),
            None => cubic(nodes, [0, 1, 2, 3].map(value), x),
        }
    }

    /// Why there is no value at `point`.
    pub fn explain(&self, point: Point) -> String {
        let place: Vec<_> =
            self.coordinates.iter().zip(point).map(|(it, x)| format!("{} = {}", it.name, short(x))).collect();
        let cause = match self.coordinates.iter().zip(point).find(|(it, x)| it.locate(*x).is_none()) {
            Some((it, _)) => {
                let [low, high] = it.ends().map(short);
                format!(
                    "its `{}` goes from {low} to {high}. To hold the value at an end, limit the argument with min and max",
                    it.name
                )
            }
            None => self.tiles.fault.clone().unwrap_or("a value is missing there".into()),
        };
        format!("{}: {cause}", place.join(", "))
    }

    /// Those of its values in a box, and whether it may lack one there.
    pub fn bounds(&mut self, within: [Bounds; D]) -> (Bounds, bool) {
        let given = || self.coordinates.iter().zip(within);
        if given().any(|(_, [least, most])| least.is_nan() || most.is_nan()) {
            return ([f64::NAN; 2], true);
        }
        let leaves = given().any(|(it, ends)| ends.iter().any(|&x| it.locate(x).is_none()));
        let spans: Spans = std::array::from_fn(|a| match self.coordinates.get(a) {
            Some(it) => it.interval(within[a][0]) as isize..it.interval(within[a][1]) as isize + 2,
            None => 0..1,
        });
        let varying: Vec<_> = (0..self.arguments()).filter(|&a| within[a][0] < within[a][1]).collect();
        let (bounds, lacks) = if count(&spans) > MOST_SCANNED[0] {
            let tiles = self.tiles.cover(&spans);
            if count(&tiles) > MOST_SCANNED[1] { (ALL, true) } else { self.tiles.bounds(&tiles) }
        } else if varying.len() > 1 {
            bounds_of(&indices(&spans).map(|index| self.tiles.value(index)).collect::<Vec<_>>())
        } else {
            // Along a line it is monotone from node to node, so these bounds are tight.
            let (a, start) = (varying.first().copied().unwrap_or(0), within.map(|ends| ends[0]));
            let nodes =
                spans[a].clone().map(|k| self.coordinates[a].nodes[k as usize].clamp(within[a][0], within[a][1]));
            let points: Vec<Point> =
                nodes.map(|x| std::array::from_fn(|b| if b == a { x } else { start[b] })).collect();
            bounds_of(&points.into_iter().map(|point| self.value(point)).collect::<Vec<_>>())
        };
        (bounds, lacks || leaves)
    }
}

/// Where some are not known, those that are must be in order already.
fn sort_by_axis(dimensions: &mut [(usize, Dimension)]) -> Result<(), String> {
    let is_known = dimensions.iter().all(|(_, it)| it.axis().is_some());
    if is_known {
        dimensions.sort_by_key(|(_, it)| it.axis());
    } else if !dimensions.iter().filter_map(|(_, it)| it.axis()).is_sorted() {
        return Err("its dimensions are not in the order t, z, y, x, and not all of them say which they are. Name them so, or transpose it".into());
    }
    Ok(())
}

/// That of `argument` of `count`, and whether the file has it backwards. h5py users write it beside an array without attaching it.
fn coordinate(
    file: &DataFile,
    dimension: &Dimension,
    [argument, count]: [usize; 2],
) -> Result<(Coordinate, bool), String> {
    let guesses = match dimension.axis() {
        Some(axis) => ALIASES[axis].to_vec(),
        None if count == 1 => ALIASES.concat(),
        None => ALIASES[argument].to_vec(),
    };
    let loose = dimension.name.as_deref().into_iter().chain(guesses).filter_map(|name| file.variable(name).ok());
    let Some(scale) =
        dimension.scale.clone().into_iter().chain(loose).find(|it| it.shape == [dimension.length] && !it.is_bare())
    else {
        let name = dimension.name.as_deref().unwrap_or(ALIASES[argument][0]);
        return Err(format!(
            "has no coordinates along its dimension of {} entries; add them as `{name}`",
            dimension.length
        ));
    };
    let mut nodes = scale.coordinates().map_err(|fault| format!("has a bad coordinate: {fault}"))?;
    let is_backwards = nodes[0] > nodes[1];
    if is_backwards {
        nodes.reverse();
    }
    if !nodes.is_sorted_by(|a, b| a < b && (b - a).is_finite()) {
        return Err(format!(
            "has a coordinate, `{}`, that is not in order or lacks a value. Sort it, as with xarray's sortby",
            scale.name
        ));
    }
    Ok((Coordinate { name: scale.name, nodes }, is_backwards))
}
