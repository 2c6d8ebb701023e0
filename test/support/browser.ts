import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { TOOLS } from "./groups.js";

export async function openPage(url) {
  const browser = await chromium.launch({
    executablePath: TOOLS.chromium.find(),
    args: ["--disable-gpu", "--disable-quic"],
    timeout: 0,
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(0);
  const requests = [];
  const complaints = [];
  page.on("request", (request) => requests.push(request.url()));
  page.on("console", (message) => complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.message));
  await page.goto(url);
  return { page, requests, complaints };
}
