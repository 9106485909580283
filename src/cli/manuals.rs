//! Manual pages and shell completions, made from a program's command line for a package to install.

use std::fs;
use std::io;
use std::path::Path;

use clap::Command;
use clap_complete::Shell;

/// Writes them where Debian has them below `/usr/share`.
pub fn write(name: &'static str, program: Command, share: &Path) -> Result<(), String> {
    write_all(name, program, share).map_err(|error| format!("{}: {error}", share.display()))
}

fn write_all(name: &'static str, program: Command, share: &Path) -> io::Result<()> {
    let pages = share.join("man/man1");
    fs::create_dir_all(&pages)?;
    clap_mangen::generate_to(program.clone(), pages)?;

    // Completions would offer hidden commands too.
    let shown = program.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut program = Command::new(name).version(env!("CARGO_PKG_VERSION")).subcommands(shown);
    for (shell, folder, file) in [
        (Shell::Bash, "bash-completion/completions", name.into()),
        (Shell::Zsh, "zsh/vendor-completions", format!("_{name}")),
        (Shell::Fish, "fish/vendor_completions.d", format!("{name}.fish")),
    ] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut program, name, &mut script);
        // In bash, clap_complete 4.6 spells a program's hyphen in two ways, and so completes nothing after a command.
        let script =
            String::from_utf8_lossy(&script).replace(&name.replace('-', "__subcmd__"), &name.replace('-', "__"));
        fs::create_dir_all(share.join(folder))?;
        fs::write(share.join(folder).join(file), script)?;
    }
    Ok(())
}
