FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
# cvxpy brings solvers that Offerline never calls, and the numerical libraries bring their tests.
RUN python -m venv /opt/offerline \
    && /opt/offerline/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/offerline/bin/pip uninstall --yes clarabel osqp scs sparsediffpy pip setuptools \
    && find /opt/offerline/lib -type d -name tests -prune -exec rm -r {} +

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home offerline \
    && install --directory --owner offerline /data
COPY --from=build /opt/offerline /opt/offerline
# Kernels for a generic processor serve on every model, not only on the one that built the image.
ENV PATH=/opt/offerline/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/home/offerline/kernels \
    OFFERLINE_DATABASE_URL=sqlite:////data/offerline.db
USER 10001
WORKDIR /home/offerline
# Compile the kernels now, so that the first design does not wait for them.
RUN ["python", "-c", "import mechanisms; mechanisms.warm_up()"]
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["offerline"]
CMD ["serve", "--host", "0.0.0.0"]
