# InfluxDB and Grafana for this computer only. There are no default passwords:
# set INFLUX_TOKEN, INFLUX_PASSWORD (8 characters or more) and GRAFANA_PASSWORD first.
name: metabolic
services:
  influxdb:
    image: influxdb:2.7.11
    restart: unless-stopped
    ports: ["127.0.0.1:8086:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: "${INFLUX_PASSWORD:?set INFLUX_PASSWORD}"
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: "${INFLUX_TOKEN:?set INFLUX_TOKEN}"
      DOCKER_INFLUXDB_INIT_ORG: metabolic
      DOCKER_INFLUXDB_INIT_BUCKET: metabolic
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb-data:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    depends_on: [influxdb]
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: "${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD}"
      INFLUX_TOKEN: "${INFLUX_TOKEN:?set INFLUX_TOKEN}"
      INFLUX_USERNAME: "${INFLUX_USERNAME:-}"
      INFLUX_PASSWORD: "${INFLUX_PASSWORD:?set INFLUX_PASSWORD}"
      GF_DASHBOARDS_MIN_REFRESH_INTERVAL: 1s
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/metabolic-live.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./provisioning:/etc/grafana/provisioning:ro
      - ./dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana
volumes:
  influxdb-data:
  influxdb-config:
  grafana-data:
