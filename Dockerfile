FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm ci --ignore-scripts && npm run build && node scripts/image-dependencies.js && npm prune --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app/package.json /app/scripts/health-check.js ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN ln -s /app/dist/cli.js /usr/local/bin/mailcask && install -d -o node -g node -m 700 /data
USER node
# The addresses use Mailpit's names, which yield to ours, so that a compose file may set either.
ENV MAILCASK_DATA=/data MP_SMTP_BIND_ADDR=0.0.0.0:1025 MP_UI_BIND_ADDR=0.0.0.0:8025
VOLUME /data
EXPOSE 1025 8025
HEALTHCHECK --interval=10s --start-period=10s CMD ["node", "/app/health-check.js"]
ENTRYPOINT ["mailcask"]
CMD ["serve"]
