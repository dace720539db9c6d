# From the project's top: docker build -f deploy/docker/Dockerfile -t ninesd .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs ./
COPY benches benches
COPY config config
COPY proto proto
COPY src src
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN install -d -o 65532 -g 65532 /var/lib/ninesd
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/ninesd /usr/bin/ninesd
COPY deploy/docker/ninesd.toml /etc/ninesd/ninesd.toml
USER 65532:65532
VOLUME /var/lib/ninesd
EXPOSE 9839 5514/tcp 5514/udp
ENTRYPOINT ["ninesd"]
CMD ["run", "--config", "/etc/ninesd/ninesd.toml"]
