//! Set operations on sorted lists. Each costs in proportion to its first list, so a short one is cheap to hold against
//! a national one.

pub fn has<T: Ord>(list: &[T], item: &T) -> bool {
    list.binary_search(item).is_ok()
}

/// Each item of `some`, and whether `all` has it.
fn compare<'a, T: Ord>(some: &'a [T], mut all: &'a [T]) -> impl Iterator<Item = (&'a T, bool)> {
    some.iter().map(move |item| {
        // Steps that double find a near item at once, and a far one in few steps.
        let mut end = 1;
        while end < all.len() && all[end - 1] < *item {
            end *= 2;
        }
        all = &all[all[..end.min(all.len())].partition_point(|other| other < item)..];
        (item, all.first() == Some(item))
    })
}

fn lie_apart<T: Ord>(one: &[T], other: &[T]) -> bool {
    one.last() < other.first() || other.last() < one.first()
}

pub fn is_subset<T: Ord>(some: &[T], all: &[T]) -> bool {
    some.len() <= all.len() && compare(some, all).all(|(_, is_in)| is_in)
}

pub fn overlap<T: Ord>(one: &[T], other: &[T]) -> bool {
    let (short, long) = if one.len() <= other.len() { (one, other) } else { (other, one) };
    !lie_apart(short, long) && compare(short, long).any(|(_, is_in)| is_in)
}

pub fn shared<T: Ord + Copy>(one: &[T], other: &[T]) -> Vec<T> {
    let (short, long) = if one.len() <= other.len() { (one, other) } else { (other, one) };
    compare(short, long).filter(|(_, is_in)| *is_in).map(|(item, _)| *item).collect()
}

pub fn without<T: Ord + Copy>(list: &[T], unwanted: &[T]) -> Vec<T> {
    compare(list, unwanted).filter(|(_, is_in)| !is_in).map(|(item, _)| *item).collect()
}

pub fn sort<T: Ord>(list: &mut Vec<T>) {
    list.sort_unstable();
    list.dedup();
}
