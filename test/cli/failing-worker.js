function crash() {
  throw new Error("crashed");
}

export default (task) => (task === "die" ? new Promise(() => setImmediate(crash)) : task);
