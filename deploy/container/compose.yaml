# docs/deployment.md says what goes in site/.
name: bushold

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports:
      - "8883:8883"
      # For a gateway or a standby, set this to an address that vehicles cannot reach.
      - "${BUSHOLD_OFFICE_ADDRESS:-127.0.0.1}:8884:8884"
    volumes:
      - ../mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./site/mosquitto:/etc/mosquitto/bushold:ro
      - queue:/var/lib/mosquitto
    # The image's own entry point hands over only /mosquitto to the broker's user.
    command:
      - sh
      - -c
      - chown mosquitto /var/lib/mosquitto && exec mosquitto -c /mosquitto/config/mosquitto.conf

  database:
    image: postgres:15
    restart: unless-stopped
    ports:
      - "${BUSHOLD_OFFICE_ADDRESS:-127.0.0.1}:5432:5432"
    environment:
      POSTGRES_USER: bushold
      POSTGRES_PASSWORD: ${BUSHOLD_DATABASE_PASSWORD:?the password of bushold on the database}
    volumes:
      - database:/var/lib/postgresql/data

  bushold:
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    restart: unless-stopped
    depends_on: [mosquitto, database]
    ports:
      - "127.0.0.1:8080:8080"
    environment:
      BUSHOLD_MQTT_PASSWORD: ${BUSHOLD_MQTT_PASSWORD:?the password of daemon on the broker}
      BUSHOLD_DATABASE_PASSWORD: ${BUSHOLD_DATABASE_PASSWORD:?}
      BUSHOLD_DESK_PASSWORD: ${BUSHOLD_DESK_PASSWORD:?12 characters or more}
      BUSHOLD_DRIVER_KEY: ${BUSHOLD_DRIVER_KEY:?12 characters or more}
    volumes:
      - ./site/bushold:/etc/bushold:ro
      - journal:/var/lib/bushold
    ulimits:
      nofile: 65536
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s

volumes:
  queue:
  database:
  journal:
