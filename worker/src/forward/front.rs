//! The front of a fast march: a binary heap of trial times, in which a node's time can be lowered.

/// Later than any entry. It fills the unused places, so that a parent always has two children to compare.
const VACANT: u64 = u64::MAX;

#[derive(Default)]
pub struct Front {
    /// Times above node indices: positive floats sort as their bits do. The root is at 1, under a zero that stops
    /// anything from rising past it.
    entries: Vec<u64>,
    count: usize,
    /// Each node's place in `entries`, or 0 if it has never had one.
    places: Vec<u32>,
}

impl Front {
    pub fn reset(&mut self, nodes: usize) {
        self.entries.clear();
        self.entries.extend([0, VACANT, VACANT, VACANT]);
        self.count = 0;
        self.places.clear();
        self.places.resize(nodes, 0);
    }

    /// The earliest time, and its node.
    #[inline(always)]
    pub fn first(&self) -> Option<(f32, usize)> {
        let entry = self.entries[1];
        (entry != VACANT).then_some((f32::from_bits((entry >> 32) as u32), entry as u32 as usize))
    }

    /// Enters a node, or lowers its time. It must not be one that has been removed.
    #[inline(always)]
    pub fn offer(&mut self, node: usize, time: f32) {
        let entry = u64::from(time.to_bits()) << 32 | node as u64;
        let mut place = self.places[node] as usize;
        if place == 0 {
            self.count += 1;
            place = self.count;
            if place + 1 >= self.entries.len() {
                self.entries.resize(2 * place, VACANT);
            }
        }
        if entry < self.entries[place] {
            self.rise(place, entry);
        }
    }

    /// Sinks the hole to the bottom with no test but for the earlier child, then fills it with the last entry.
    #[inline(always)]
    pub fn remove_first(&mut self) {
        let (entries, places) = (&mut self.entries[..], &mut self.places[..]);
        let last = std::mem::replace(&mut entries[self.count], VACANT);
        self.count -= 1;
        let mut hole = 1;
        while hole << 1 <= self.count {
            let (left, right) = (entries[hole << 1], entries[hole << 1 | 1]);
            entries[hole] = left.min(right);
            places[entries[hole] as u32 as usize] = hole as u32;
            hole = hole << 1 | usize::from(right < left);
        }
        if self.count > 0 {
            self.rise(hole, last);
        }
    }

    #[inline(always)]
    fn rise(&mut self, mut hole: usize, entry: u64) {
        let (entries, places) = (&mut self.entries[..], &mut self.places[..]);
        while entry < entries[hole / 2] {
            entries[hole] = entries[hole / 2];
            places[entries[hole] as u32 as usize] = hole as u32;
            hole /= 2;
        }
        entries[hole] = entry;
        places[entry as u32 as usize] = hole as u32;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::forward::tests::seeded(64))]

        #[test]
        fn nodes_leave_in_order_of_their_least_time(offers in prop::collection::vec((0..60usize, 0..50u8), 0..200)) {
            let (mut front, mut least) = (Front::default(), BTreeMap::new());
            front.reset(60);
            for (node, time) in offers {
                front.offer(node, time.into());
                least.entry(node).and_modify(|least: &mut u8| *least = time.min(*least)).or_insert(time);
            }
            let mut expected: Vec<_> = least.into_iter().map(|(node, time)| (time, node)).collect();
            expected.sort_unstable();
            for (time, node) in expected {
                prop_assert_eq!(front.first(), Some((time.into(), node)));
                front.remove_first();
            }
            prop_assert_eq!(front.first(), None);
        }
    }
}
