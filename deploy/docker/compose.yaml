# A farm on one machine. docs/deploying.md shows how to make the three secrets, then:
#   docker compose -f deploy/docker/compose.yaml up -d --scale device=8
x-locked-down: &locked-down
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]

x-farm-environment: &farm-environment
  FLASHFARM_REDIS: redis:6379,password=${FLASHFARM_REDIS_PASSWORD:?set it in deploy/docker/.env, as docs/deploying.md shows}
  FLASHFARM_JOIN_SECRET: ${FLASHFARM_JOIN_SECRET:?set it in deploy/docker/.env, as docs/deploying.md shows}

services:
  redis:
    <<: *locked-down
    image: docker.io/library/redis:7
    user: "999:999"
    environment:
      REDISCLI_AUTH: ${FLASHFARM_REDIS_PASSWORD}
    # The settings come on standard input, so that the password is in no process list.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        requirepass "$$REDISCLI_AUTH"
        dir /data
        save ""
        appendonly yes
        appendfsync always
        END
    volumes: [redis:/data]

  orchestrator:
    <<: *locked-down
    image: localhost/flashfarm/orchestrator:0.2.0
    build: { context: ../.., dockerfile: deploy/docker/Dockerfile, target: orchestrator }
    depends_on: [redis]
    environment:
      <<: *farm-environment
      FLASHFARM_TOKENS: admin:admin:${FLASHFARM_TOKEN:?set it in deploy/docker/.env, as docs/deploying.md shows},${FLASHFARM_MORE_TOKENS:-}
      FLASHFARM_ALLOWED_HOSTS: orchestrator,${FLASHFARM_ALLOWED_HOSTS:-}
    ports:
      - ${FLASHFARM_PUBLISH_ADDRESS:-127.0.0.1}:7400:7400
      - ${FLASHFARM_PUBLISH_ADDRESS:-127.0.0.1}:7401:7401

  device:
    <<: *locked-down
    image: localhost/flashfarm/device:0.2.0
    build: { context: ../.., dockerfile: deploy/docker/Dockerfile, target: device }
    depends_on: [orchestrator]
    environment:
      <<: *farm-environment
      FLASHFARM_URL: http://orchestrator:7400
      FLASHFARM_CHIPS_PER_PROCESS: ${FLASHFARM_CHIPS_PER_PROCESS:-1}

volumes:
  redis:
