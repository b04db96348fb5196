FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY service service
COPY clients clients
RUN python -m venv /opt/livetaper && /opt/livetaper/bin/pip install --no-cache-dir .

FROM python:3.13-slim
COPY --from=build /opt/livetaper /opt/livetaper
RUN useradd --uid 10001 --create-home livetaper && install -d -m 700 -o livetaper /data
USER 10001
# A container must listen beyond its own loopback, so it won't start without
# LIVETAPER_TOKEN or LIVETAPER_NO_AUTH=1.
ENV PATH=/opt/livetaper/bin:$PATH \
    LIVETAPER_HOST=0.0.0.0 \
    LIVETAPER_PORT=8000 \
    LIVETAPER_BIND=tcp://0.0.0.0:5555 \
    LIVETAPER_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/data/compiled
VOLUME /data
EXPOSE 8000 5555
# The first start compiles the engine for its machine, and the volume keeps that for later ones.
# The certificate is for the service's public name, so this check of its own port can't verify it.
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s CMD ["python", "-c", "\
import httpx, os; \
scheme = 'https' if os.environ.get('LIVETAPER_TLS_CERT') else 'http'; \
url = '%s://127.0.0.1:%s/readyz' % (scheme, os.environ['LIVETAPER_PORT']); \
httpx.get(url, verify=False, trust_env=False).raise_for_status()"]
ENTRYPOINT ["livetaper"]
CMD ["serve"]
