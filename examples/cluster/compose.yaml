# UNTRIED: no Docker engine was at hand. It shows the parts, but one machine gives no real failover.
#
#   LIVETAPER_TOKEN=... docker compose up --build
#
# The NATS servers have no password here, so none of their ports is published.

x-nats: &nats
  image: nats:2.15
  restart: unless-stopped
  command: ["--config", "/etc/nats/nats.conf"]

x-node: &node
  build:
    context: ../..
    dockerfile_inline: |
      FROM python:3.13-slim
      COPY . /source
      RUN pip install --no-cache-dir "/source[cluster]" && useradd --create-home livetaper
      USER livetaper
      CMD ["livetaper", "serve", "--host", "0.0.0.0", "--bind", "tcp://0.0.0.0:5555"]
  restart: unless-stopped
  depends_on: [nats1, nats2, nats3]
  environment:
    LIVETAPER_TOKEN: ${LIVETAPER_TOKEN:?set a token}
    LIVETAPER_CLUSTER: nats://nats1,nats://nats2,nats://nats3

services:
  nats1:
    <<: *nats
    environment: { NAME: nats1 }
    volumes: ["nats1:/data", "./nats.conf:/etc/nats/nats.conf:ro"]
  nats2:
    <<: *nats
    environment: { NAME: nats2 }
    volumes: ["nats2:/data", "./nats.conf:/etc/nats/nats.conf:ro"]
  nats3:
    <<: *nats
    environment: { NAME: nats3 }
    volumes: ["nats3:/data", "./nats.conf:/etc/nats/nats.conf:ro"]
  node1:
    <<: *node
    ports: ["127.0.0.1:8000:8000", "127.0.0.1:5555:5555"]
  node2:
    <<: *node
    ports: ["127.0.0.1:8001:8000", "127.0.0.1:5556:5555"]

volumes:
  nats1:
  nats2:
  nats3:
