# Any base with Node.js 20.19 or later, npm and a shell will do.
ARG BASE_IMAGE=docker.io/library/node:24-slim

FROM ${BASE_IMAGE} AS dependencies
WORKDIR /opt/weir
COPY package.json package-lock.json ./
RUN --mount=type=cache,target=/root/.npm \
    npm ci --omit=dev --ignore-scripts --no-audit --no-fund \
    && ln -s /opt/weir/dist/cli/weir.js /usr/local/bin/weir

FROM dependencies AS build
RUN --mount=type=cache,target=/root/.npm \
    npm install --include=dev --ignore-scripts --no-audit --no-fund --no-save
COPY . .
RUN npm run build

FROM dependencies
LABEL org.opencontainers.image.title="Weir" \
      org.opencontainers.image.description="A Kubernetes operator for streaming SQL, with its engine" \
      org.opencontainers.image.licenses="Apache-2.0"
ENV NODE_ENV=production
# Otherwise glibc keeps large freed buffers, and a pod outgrows its memory limit.
ENV MALLOC_MMAP_THRESHOLD_=2097152 MALLOC_TRIM_THRESHOLD_=8388608
COPY LICENSE ./
COPY --from=build /opt/weir/dist dist
# A number, so that Kubernetes can verify runAsNonRoot. This user can write nothing under /opt/weir.
USER 1000:1000
ENTRYPOINT ["weir"]
CMD ["--help"]
