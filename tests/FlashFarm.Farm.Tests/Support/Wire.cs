using System.Net;
using System.Text.Json.Nodes;
using FlashFarm.Protocol;
using Grpc.Core;
using Grpc.Net.Client;

namespace FlashFarm.Tests;

/// <summary>A farm as a client without the SDK sees it.</summary>
internal static class Wire
{
    public static GrpcChannel Channel(string url, string? caFile = null) =>
        Connections.ToFarm(new Uri(url), caFile).Channel(new Uri(url));

    public static Metadata Headers(string? chip = null, string? token = null)
    {
        Metadata headers = [];
        if (chip is not null)
            headers.Add("flashfarm-chip", chip);
        if (token is not null)
            headers.Add("authorization", $"Bearer {token}");
        return headers;
    }

    public static async Task<string> FailsAsync(StatusCode expected, Func<Task> call)
    {
        var error = await Assert.ThrowsAsync<RpcException>(call);
        Assert.True(expected == error.StatusCode, $"Expected {expected}, got {error.Status}");
        return error.Status.Detail;
    }

    public static async Task ReadToEndAsync<T>(IAsyncStreamReader<T> replies)
    {
        while (await replies.MoveNext(CancellationToken.None).WaitAsync(Eventually.Patience))
        {
        }
    }

    /// <summary>Sends a body as <c>curl -d</c> does, calling it a form.</summary>
    public static async Task<HttpAnswer> HttpAsync(
        HttpMethod method, string url, string? body = null, string? caFile = null, params (string Name, string Value)[] headers)
    {
        using var http = new HttpClient(Connections.ToFarm(new Uri(url), caFile)) { Timeout = Eventually.Patience };
        using var request = new HttpRequestMessage(method, url);
        if (body is not null)
            request.Content = new StringContent(body, null, "application/x-www-form-urlencoded");
        foreach (var (name, value) in headers)
            request.Headers.TryAddWithoutValidation(name, value);
        using var response = await http.SendAsync(request);
        return new(response.StatusCode, await response.Content.ReadAsStringAsync());
    }

    public static Task<HttpAnswer> GetAsync(string url) => HttpAsync(HttpMethod.Get, url);

    public static Task<HttpAnswer> PostAsync(string url, string body) => HttpAsync(HttpMethod.Post, url, body);
}

internal sealed record HttpAnswer(HttpStatusCode Status, string Text)
{
    public JsonNode Json => JsonNode.Parse(Text)!;

    public JsonNode Ok()
    {
        Assert.True(Status == HttpStatusCode.OK, $"{Status}: {Text}");
        return Json;
    }

    public string Refused(HttpStatusCode expected)
    {
        Assert.True(Status == expected, $"{Status}: {Text}");
        return (string)Json["message"]!;
    }
}
