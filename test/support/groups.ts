import { programOnPath } from "./path.js";

/** What the tests cannot install into their cache by themselves. */
export const TOOLS = {
  python: { name: "Python 3 (python3)", find: () => programOnPath("python3") },
  java: { name: "a JDK, 17 or later (java)", find: () => programOnPath("java") },
  maven: { name: "Maven (mvn)", find: () => programOnPath("mvn") },
  conda: { name: "micromamba, mamba or conda", find: () => programOnPath("micromamba", "mamba", "conda") },
  go: { name: "Go (go)", find: () => programOnPath("go") },
  openssl: { name: "OpenSSL (openssl)", find: () => programOnPath("openssl") },
  apt: { name: "apt-get, to download Debian's MariaDB", find: () => programOnPath("apt-get") },
  git: { name: "Git (git)", find: () => programOnPath("git") },
  buildah: { name: "buildah, run as root", find: () => process.getuid?.() === 0 && programOnPath("buildah") },
  // It needs system libraries, so it cannot live in the cache.
  chromium: {
    name: "Chromium (chromium, or its path in CHROMIUM)",
    find: () => process.env.CHROMIUM || programOnPath("chromium", "chromium-browser", "google-chrome"),
  },
  prometheus: {
    name: "Prometheus (prometheus and promtool, or apt-get to download them)",
    find: () => (programOnPath("prometheus") && programOnPath("promtool")) || programOnPath("apt-get"),
  },
};

/** The folders of test/ that need more than Node, with their tools. Every other folder belongs to `npm test`. */
export const GROUPS = {
  interop: [TOOLS.python, TOOLS.conda],
  kafka: [TOOLS.java, TOOLS.maven, TOOLS.python, TOOLS.conda, TOOLS.openssl, TOOLS.prometheus],
  databases: [TOOLS.java, TOOLS.maven, TOOLS.python, TOOLS.conda, TOOLS.openssl, TOOLS.apt],
  clouds: [TOOLS.go, TOOLS.java, TOOLS.maven, TOOLS.python, TOOLS.conda, TOOLS.openssl],
  spark: [TOOLS.java, TOOLS.maven, TOOLS.python],
  ship: [
    TOOLS.conda,
    TOOLS.java,
    TOOLS.maven,
    TOOLS.openssl,
    TOOLS.apt,
    TOOLS.buildah,
    TOOLS.git,
    TOOLS.chromium,
    TOOLS.prometheus,
  ],
};
