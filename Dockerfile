# The default target, `gateway`, holds only pws-iwf. The target `sim` holds only pws-sim.
ARG BASE=gcr.io/distroless/cc-debian12:nonroot
# Any image or stage with the two programs in /out.
ARG PROGRAMS=build

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked \
    && mkdir /out \
    && cp target/release/pws-iwf target/release/pws-sim /out/ \
    && strip /out/pws-iwf /out/pws-sim

# hadolint ignore=DL3006
FROM ${PROGRAMS} AS programs

FROM ${BASE} AS sim
COPY --from=programs /out/pws-sim /usr/local/bin/
USER 65532:65532
ENTRYPOINT ["/usr/local/bin/pws-sim"]
CMD ["demo"]

FROM ${BASE} AS gateway
COPY --from=programs /out/pws-iwf /usr/local/bin/
USER 65532:65532
# For `status` and `stop`. /dev/shm can be written even where the root file system cannot.
ENV PWS_IWF_SOCKET=/dev/shm/pws-iwf.sock
# SBc-AP is on 29168/sctp, which not every builder can name.
EXPOSE 8080 9090
ENTRYPOINT ["/usr/local/bin/pws-iwf"]
CMD ["run", "--config", "/etc/pws-iwf/pws-iwf.toml"]
