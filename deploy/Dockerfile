# One image for the scheduler, the workers and the workflow runner. From the repository's root:
#   docker build -f deploy/Dockerfile -t rbreak-dist .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY rbreak_dist rbreak_dist
RUN python -m venv /opt/rbreak \
    && /opt/rbreak/bin/pip install --no-cache-dir -c constraints.txt ".[notify,s3]"

FROM python:3.11-slim
COPY --from=build /opt/rbreak /opt/rbreak
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp rbreak \
    && install -d -o rbreak -g rbreak /runs /cache
ENV PATH=/opt/rbreak/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/cache/numba \
    RBREAK_CACHE_DIR=/cache/rbreak \
    MPLCONFIGDIR=/cache/matplotlib
USER 10001:10001
WORKDIR /runs
# A new Docker volume starts with these kernels. They serve the processor model that built the image.
RUN rbreak compile
CMD ["rbreak", "--help"]
