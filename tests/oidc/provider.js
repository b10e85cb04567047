// A real OpenID provider on a free loopback port. The resource `urn:jwt` gets JWTs, and `urn:opaque` opaque tokens.
import { createServer } from "node:http";
import Provider from "oidc-provider";

const server = createServer().listen(0, "127.0.0.1", () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: "web",
        client_secret: "web-secret",
        grant_types: ["authorization_code", "refresh_token", "client_credentials"],
        redirect_uris: ["http://127.0.0.1/back"],
      },
      { client_id: "pdp", client_secret: "a secret+with:signs", grant_types: [], response_types: [] },
    ],
    pkce: { required: () => false },
    issueRefreshToken: () => true,
    extraTokenClaims: () => ({ groups: ["staff"] }),
    features: {
      clientCredentials: { enabled: true },
      introspection: { enabled: true },
      revocation: { enabled: true },
      resourceIndicators: {
        useGrantedResource: () => true,
        getResourceServerInfo: (_, resource) => ({
          scope: "read",
          audience: "api",
          accessTokenFormat: resource.slice("urn:".length),
        }),
      },
    },
  });
  server.on("request", provider.callback());
  console.log(`issuer=${issuer} is listening`);
});
