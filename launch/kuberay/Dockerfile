# From the top of the checkout: docker build -f launch/kuberay/Dockerfile -t tbdist:0.1.0 .
FROM python:3.12-slim

# The submitter's probe calls wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

# Named one by one, so that no roster or result in the checkout gets into the image.
COPY pyproject.toml README.md /src/
COPY conf /src/conf
COPY hydra_plugins /src/hydra_plugins
COPY tbdist /src/tbdist
# KubeRay submits jobs through the dashboard, which is in Ray's `default` extra. The version is rayjob.yaml's.
RUN pip install --no-cache-dir /src "ray[default]==2.61.0"
COPY launch/kuberay/job.sh /usr/local/bin/tbdist-job
COPY launch/kuberay/ray.sh /usr/local/bin/ray
# A checkout on Windows loses their mode, and may change their line ends.
RUN cd /usr/local/bin && sed --in-place 's/\r$//' ray tbdist-job && chmod 755 ray tbdist-job

RUN useradd --create-home --uid 1000 tbdist
USER 1000
ENV HOME=/home/tbdist
WORKDIR /home/tbdist

# Without this file, the dashboard asks cloud metadata addresses where it is running.
RUN echo '{}' > /home/tbdist/ray_bootstrap_config.yaml
# A head sends one report even with statistics off, so it goes to a port of the pod where nothing listens.
ENV RAY_USAGE_STATS_ENABLED=0
ENV RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

# As in tbdist/parallel/tuning.py, which does not reach the nodes that KubeRay starts.
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
ENV MALLOC_TRIM_THRESHOLD_=134217728 MALLOC_MMAP_THRESHOLD_=33554432
