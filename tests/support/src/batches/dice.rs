/// SplitMix64. A seed per column lets a failing case shrink by columns, depth and rows.
pub(super) struct Dice(pub(super) u64);

impl Dice {
    pub(super) fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub(super) fn below(&mut self, limit: usize) -> usize {
        (self.bits() % limit as u64) as usize
    }

    pub(super) fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub(super) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// A number in a range that holds zero: an end of it, or one of any magnitude.
    pub(super) fn between(&mut self, min: impl Into<i128>, max: impl Into<i128>) -> i128 {
        let (min, max) = (min.into(), max.into());
        if self.one_in(4) {
            return self.pick(&[min, max, 0, 1, -1]).clamp(min, max);
        }
        let wide = (i128::from(self.bits()) << 64) | i128::from(self.bits());
        let number = (wide % max) >> self.below(max.ilog2() as usize);
        if number < min { -number } else { number }
    }
}
