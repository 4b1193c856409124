// The vendored libraries, which the page loads as plain scripts.

declare const X6: typeof import("@antv/x6");
declare const dagre: typeof import("@dagrejs/dagre");
