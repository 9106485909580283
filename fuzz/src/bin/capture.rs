//! Any file as the input of `decode`.

#![no_main]

use pws_iwf::internals::tools::decode::Tree;
use pws_iwf::internals::tools::input;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let mut messages = 0;
    let result = input::read(file, &mut |message| {
        messages += 1;
        let tree = Tree::new(&message, None).to_string();
        assert!(!tree.contains(|c: char| c.is_control() && c != '\n'));
    });
    match result {
        Ok(skipped) => assert!(messages > 0 && !skipped.to_string().contains('\n')),
        Err(fault) => assert!(!fault.is_empty()),
    }
});
