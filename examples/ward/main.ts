import { Client } from "livetaper-client";

const asked = new URLSearchParams(location.search);
const client = new Client({ url: asked.get("service") ?? "http://127.0.0.1:8000" });
const edges = new Map<string, number | null | undefined>();

const { streams } = client.subscribe({
  kind: "filtered",
  channels: [asked.get("channel") ?? "Fp1"],
  arrays: [],
  features: ["spectral_edge"],
  onMessage(message) {
    if (message.type === "frame") edges.set(message.stream, message.features.spectral_edge?.[0]);
    // A number that has stopped coming must not stay on show.
    if (message.type === "stream" && message.state !== "live") edges.delete(message.stream);
    if (message.type === "deleted") edges.delete(message.stream);
    show();
  },
  onStatus(status, reason) {
    if (status !== "connected") edges.clear();
    document.querySelector("p")!.textContent = `${status} ${reason}`;
    show();
  },
});

function show() {
  const rows = [...streams.keys()].sort().map((name) => {
    const row = document.createElement("li");
    row.textContent = `${name}: ${edges.get(name)?.toFixed(1) ?? "–"} Hz`;
    return row;
  });
  document.querySelector("ul")!.replaceChildren(...rows);
}
