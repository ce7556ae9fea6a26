// Starts Swagger UI on /docs. By default it would send the schema's address to a validator elsewhere.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#docs", validatorUrl: null, deepLinking: true });
