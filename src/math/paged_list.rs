//! A long list that is mostly runs of a few values.

const PAGE: usize = 64;

/// Pages that hold one value throughout are stored once. So a list over a grid's cells that varies only near
/// the bodies takes memory by their surface, and a sixteenth of a byte for any other cell.
pub struct PagedList<T> {
    /// For each page, its number among the stored ones.
    pages: Vec<u32>,
    stored: Vec<[T; PAGE]>,
    /// The stored pages that several may refer to.
    shared: Vec<u32>,
}

impl<T: Copy + PartialEq> PagedList<T> {
    /// Its length is rounded up to whole pages.
    pub fn filled(value: T, length: usize) -> Self {
        Self {
            pages: vec![0; length.div_ceil(PAGE)],
            stored: vec![[value; PAGE]],
            shared: vec![0],
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<T> {
        Some(self.stored[*self.pages.get(index / PAGE)? as usize][index % PAGE])
    }

    /// A page that is filled with one value, in ascending order, is shared again.
    pub fn set(&mut self, index: usize, value: T) {
        if self.get(index) == Some(value) {
            return;
        }
        let page = &mut self.pages[index / PAGE];
        if self.shared.contains(page) {
            self.stored.push(self.stored[*page as usize]);
            *page = self.stored.len() as u32 - 1;
        }
        let is_latest = *page as usize + 1 == self.stored.len();
        let entries = &mut self.stored[*page as usize];
        entries[index % PAGE] = value;
        if is_latest && index % PAGE == PAGE - 1 && *entries == [value; PAGE] {
            match self
                .shared
                .iter()
                .find(|&&other| self.stored[other as usize][0] == value)
            {
                Some(&other) => {
                    *page = other;
                    self.stored.pop();
                }
                None => self.shared.push(*page),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]
        #[test]
        fn it_holds_what_a_plain_list_does(runs in prop::collection::vec((0..700usize, 0..300usize, 0..3u8), 0..20)) {
            let mut plain = [0; 1000];
            let mut paged = PagedList::filled(0, plain.len());
            for (first, length, value) in runs {
                plain[first..][..length].fill(value);
                (first..first + length).for_each(|index| paged.set(index, value));
            }
            prop_assert!(plain.iter().enumerate().all(|(index, &value)| paged.get(index) == Some(value)));
        }
    }

    #[test]
    fn a_long_run_takes_a_few_pages() {
        let mut list = PagedList::filled(0, 1_000_000);
        (1000..900_001).for_each(|index| list.set(index, 7));
        assert_eq!(list.stored.len(), 4);
    }
}
