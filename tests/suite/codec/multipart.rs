//! Multipart in the forms that RFC 2046 and RFC 2387 allow.

use pws_iwf::internals::codec::namf::multipart::{self, Error, Related};

const TYPE: &str = "multipart/related; boundary=b";

fn read(content_type: &str, body: &str) -> Result<(String, String), Error> {
    let parts = Related::read(content_type, body.as_bytes())?;
    Ok((String::from_utf8_lossy(parts.root()).into(), String::from_utf8_lossy(parts.part("n2")?).into()))
}

fn plain(binary: &str) -> String {
    format!("--b\r\nContent-Type: application/json\r\n\r\nJ\r\n--b\r\nContent-Id: n2\r\n\r\n{binary}\r\n--b--\r\n")
}

#[test]
fn every_form_gives_the_same_parts() {
    let usual = plain("N");
    for (content_type, body) in [
        (TYPE, usual.clone()),
        (TYPE, usual.trim_end().into()),
        (TYPE, format!("a preamble --b\r\n\r\n{usual}an epilogue\r\n--b\r\n")),
        (TYPE, usual.replace("--b\r\n", "--b \t\r\n").replace("--b--", "--b-- ")),
        (TYPE, usual.replace("\r\n", "\n")),
        (TYPE, usual.replace("Content-Id: n2", "X-A: 1\r\n 2\r\nCONTENT-ID:\r\n\t<n2> (a comment)")),
        (TYPE, usual.replace("Content-Type: application/json\r\n", "")),
        (TYPE, usual.replace("\r\n--b--", "\r\n--b\r\n\r\n--b\r\nContent-Id: other\r\n\r\nX\r\n--b--")),
        (TYPE, usual.replace("n2\r\n\r\nN", "n2\r\nContent-Transfer-Encoding: BASE64\r\n\r\nTg\r\n==")),
        (TYPE, usual.replace("n2\r\n\r\nN", "n2\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n=\r\n=4e")),
        ("Multipart/Related (x;y) ;type=\"a;b\"; BOUNDARY = \"b:(1) \\=\"", usual.replace("--b", "--b:(1) =")),
        (
            "multipart/related;boundary=b;start=\"<j>\"",
            "--b\r\nContent-Id: n2\r\n\r\nN\r\n--b\r\nContent-Id: j\r\n\r\nJ\r\n--b--".into(),
        ),
    ] {
        assert_eq!(read(content_type, &body), Ok(("J".into(), "N".into())), "{content_type} {body:?}");
    }
}

#[test]
fn binary_that_resembles_a_boundary_is_kept_whole() {
    for binary in [
        "x--b\r\ny",
        "\r\n--bb\r\n",
        "\r\n--b--x",
        "\n--b\r\n",
        "\r\n--b\n",
        "\r\n--b-\r\n",
        "\r\n\r\n",
        "\r",
        "\r\n--",
    ] {
        assert_eq!(read(TYPE, &plain(binary)).unwrap().1, binary);
    }
}

#[test]
fn a_broken_body_is_named() {
    assert_eq!(read("application/json", "{}"), Err(Error::NotMultipart));
    assert_eq!(read("multipart/related", &plain("N")), Err(Error::NoBoundary));
    assert_eq!(read(TYPE, plain("N").strip_suffix("--b--\r\n").unwrap()), Err(Error::Unclosed));
    assert_eq!(read(TYPE, &plain("N").replace("n2", "n3")), Err(Error::NoSuchPart));
    assert_eq!(read(TYPE, &"--b\r\n\r\n".repeat(100)), Err(Error::TooManyParts));
}

#[test]
fn a_warning_cannot_close_its_own_part() {
    let usual = multipart::write(b"{}", b"N");
    let body = multipart::write(b"{}", &usual.octets);
    assert_ne!(body.content_type, usual.content_type);
    assert_eq!(Related::read(&body.content_type, &body.octets).unwrap().part("<ngap>"), Ok(&usual.octets[..]));
}
