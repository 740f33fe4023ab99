//! Keeps track of the largest of many values that change.

/// The number of children of a node. They fill one cache line.
const FANOUT: usize = 8;
/// Stands for no value. Every real value is at least 0.
const ABSENT: f64 = -1.0;

/// A tree in which each node holds the largest of its children. Unlike a heap, it needs no record
/// of where each value is, so it is small enough to stay in the cache.
pub(super) struct Tournament {
    /// The leaves, and then each layer above them, up to one with a single node's children.
    layers: Vec<Vec<[f64; FANOUT]>>,
    largest: f64,
}

impl Tournament {
    pub fn new(n_values: usize) -> Self {
        let mut layers = Vec::new();
        let mut width = n_values.max(1);
        while layers.is_empty() || width > 1 {
            width = width.div_ceil(FANOUT);
            layers.push(vec![[ABSENT; FANOUT]; width]);
        }
        Self { layers, largest: ABSENT }
    }

    /// Sets or removes the value at an index. It must not be negative.
    #[inline(always)]
    pub fn set(&mut self, mut index: usize, value: Option<f64>) {
        let mut value = value.unwrap_or(ABSENT);
        for layer in &mut self.layers {
            let siblings = &mut layer[index / FANOUT];
            if std::mem::replace(&mut siblings[index % FANOUT], value) == value {
                return;
            }
            let max = |a: f64, b: f64| if a > b { a } else { b };
            let [a, b, c, d, e, f, g, h] = *siblings;
            value = max(max(max(a, b), max(c, d)), max(max(e, f), max(g, h)));
            index /= FANOUT;
        }
        self.largest = value;
    }

    #[inline(always)]
    pub fn largest(&self) -> Option<f64> {
        (self.largest != ABSENT).then_some(self.largest)
    }

    /// An index at which the largest value is.
    #[inline(always)]
    pub fn winner(&self) -> usize {
        self.layers.iter().rev().fold(0, |node, layer| {
            // A mask of the children that hold it spares a branch that could not be predicted.
            let children = layer[node].iter().rev();
            let mask =
                children.fold(0u32, |mask, &child| mask << 1 | u32::from(child == self.largest));
            node * FANOUT + mask.trailing_zeros() as usize
        })
    }
}
