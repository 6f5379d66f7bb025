# The steinray image. build-image.sh lays out its context: the binary, its libraries and tmp/ in root/,
# and an empty state/.
FROM scratch
COPY root/ /
# A new volume takes its owner from the folder that it covers.
COPY --chown=65532:65532 state/ /state/
USER 65532:65532
EXPOSE 7461
ENTRYPOINT ["/usr/bin/steinray"]
CMD ["--help"]
