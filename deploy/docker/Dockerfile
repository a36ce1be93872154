# From the repository's root:
#   docker build -f deploy/docker/Dockerfile --target orchestrator -t localhost/flashfarm/orchestrator:0.2.0 .
#   docker build -f deploy/docker/Dockerfile --target device -t localhost/flashfarm/device:0.2.0 .
ARG SDK_IMAGE=mcr.microsoft.com/dotnet/sdk:10.0-noble-aot
ARG ASPNET_IMAGE=mcr.microsoft.com/dotnet/aspnet:10.0-noble-chiseled
ARG RUNTIME_DEPS_IMAGE=mcr.microsoft.com/dotnet/runtime-deps:10.0-noble-chiseled

FROM scratch AS source
COPY .editorconfig global.json Directory.*.props ./
COPY protos protos
COPY src src
COPY deploy/docker/publish deploy/docker/

FROM ${SDK_IMAGE} AS build
COPY --from=source / /source
RUN /source/deploy/docker/publish /out

# Both programs refuse to listen beyond loopback without secrets, so an image cannot start open by mistake.
FROM ${ASPNET_IMAGE} AS orchestrator
COPY --from=build /out/orchestrator /app
WORKDIR /app
ENV FLASHFARM_BIND=0.0.0.0 ASPNETCORE_HTTP_PORTS= DOTNET_EnableDiagnostics=0
USER 1654:1654
EXPOSE 7400 7401
ENTRYPOINT ["/app/FlashFarm.Orchestrator"]

FROM ${RUNTIME_DEPS_IMAGE} AS device
COPY --from=build /out/device/FlashDevice.Service /app/
WORKDIR /app
ENV FLASHFARM_BIND=0.0.0.0 FLASHFARM_GRPC_PORT=7402 ASPNETCORE_HTTP_PORTS=
USER 1654:1654
EXPOSE 7402
ENTRYPOINT ["/app/FlashDevice.Service"]
