FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY dsp dsp
COPY store store
COPY contract contract
COPY worker worker
COPY service service
COPY uncomb uncomb
RUN python -m venv /opt/uncomb \
    && /opt/uncomb/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home uncomb \
    && install --directory --owner uncomb --group uncomb /data /var/cache/uncomb
COPY --from=build /opt/uncomb /opt/uncomb
ENV PATH=/opt/uncomb/bin:$PATH NUMBA_CACHE_DIR=/var/cache/uncomb
USER 10001:10001
WORKDIR /home/uncomb
# Compile the kernels now, so that a new container need not.
RUN ["python", "-c", "from dsp.running.warming import warm_up; warm_up()"]
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
ENTRYPOINT ["uncomb"]
CMD ["serve", "--host=0.0.0.0", "--port=8000", "--data-dir=/data"]
