# From the repository's root: docker build -f deploy/Dockerfile -t pdp .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --locked --release --package pdp && strip -o /pdp target/release/pdp

# The C library and the certificate authorities, with no shell.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /pdp /usr/local/bin/pdp
USER 65532:65532
EXPOSE 50051 8181
ENTRYPOINT ["/usr/local/bin/pdp"]
CMD ["--help"]
