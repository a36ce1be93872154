using System.Net;

namespace FlashFarm.Tests;

[Collection(nameof(SharedFarm))]
public sealed class HttpTests(SharedFarm shared)
{
    private readonly string _url = shared.Process.HttpUrl;

    [Fact]
    public async Task A_shell_can_lease_drive_inspect_and_release_a_chip()
    {
        var chip =
            (await Wire.PostAsync($"{_url}/v1/leases", """{"spec":{"part":"F59L1G81A","seed":7},"ttl":"600s"}""")).Ok()["chip"]!;
        var (calls, lease) = ($"{_url}/v1/chips/{chip["name"]}", $"{_url}/v1/leases/{chip["lease"]!["id"]}");

        var id = (await Wire.PostAsync($"{calls}/execute", """{"steps":[{"command":144},{"address":"AA=="},{"read":2}]}""")).Ok();
        (await Wire.PostAsync($"{calls}/flip", """{"block":1,"column":2,"mask":1}""")).Ok();
        (await Wire.PostAsync($"{calls}/power-cycle", "")).Ok();
        var page = (await Wire.PostAsync($"{calls}/inspect-page", """{"block":1}""")).Ok();
        (await Wire.HttpAsync(HttpMethod.Post, $"{lease}/renew")).Ok();
        (await Wire.HttpAsync(HttpMethod.Delete, lease)).Ok();

        Assert.Equal([0x92, 0xF1], Convert.FromBase64String((string)id["result"]!["steps"]![2]!["data"]!));
        Assert.Equal("[16]", page["flippedBits"]!.ToJsonString());
        (await Wire.GetAsync(calls)).Refused(HttpStatusCode.NotFound);
        Assert.Equal(6, (await Wire.GetAsync($"{_url}/v1/parts")).Ok()["parts"]!.AsArray().Count);
    }

    [Theory]
    [InlineData("chips", "{\"spec\":", HttpStatusCode.BadRequest)]
    [InlineData("chips", "[]", HttpStatusCode.BadRequest)]
    [InlineData("chips", "null", HttpStatusCode.BadRequest)]
    [InlineData("chips", "", HttpStatusCode.BadRequest)]
    [InlineData("chips", """{"spec":{"part":"F59L1G81A"},"wait":"soon"}""", HttpStatusCode.BadRequest)]
    [InlineData("chips", """{"spec":{"part":"F59L1G81A"},"nmae":"typo"}""", HttpStatusCode.BadRequest)]
    [InlineData("chips/nobody/inspect", "{}", HttpStatusCode.NotFound)]
    [InlineData("chips/nobody/drive", "{}", HttpStatusCode.NotFound)]
    [InlineData("chips/nobody/execute", "{\"steps\":7}", HttpStatusCode.BadRequest)]
    [InlineData("chips/nobody/execute", "{\"steps\":[{\"write\":\"*\"}]}", HttpStatusCode.BadRequest)]
    [InlineData("chips/nobody/execute", "{{", HttpStatusCode.BadRequest)]
    [InlineData("chip", "{}", HttpStatusCode.NotFound)]
    public async Task A_bad_request_gets_a_status_and_a_message(string route, string body, HttpStatusCode expected) =>
        Assert.NotEmpty((await Wire.PostAsync($"{_url}/v1/{route}", body)).Refused(expected));

    [Fact]
    public async Task A_body_saved_with_a_byte_order_mark_reads_the_same()
    {
        var created = await Wire.PostAsync($"{_url}/v1/chips", "\uFEFF{\r\n\"spec\": {\"part\": \"tc581282a\"}\r\n}\r\n");

        await shared.Client.DeleteAsync((string)created.Ok()["chip"]!["name"]!);
    }

    [Fact]
    public async Task Other_sites_and_host_names_are_refused()
    {
        Task<HttpAnswer> AskAsync(string header, string value) =>
            Wire.HttpAsync(HttpMethod.Get, $"{_url}/v1/status", headers: (header, value));

        (await AskAsync("Origin", _url)).Ok();
        (await AskAsync("Host", "localhost:7401")).Ok();
        (await AskAsync("Origin", "http://elsewhere.example")).Refused(HttpStatusCode.Forbidden);
        (await AskAsync("Origin", "http://127.0.0.1:1")).Refused(HttpStatusCode.Forbidden);
        (await AskAsync("Origin", "null")).Refused(HttpStatusCode.Forbidden);
        Assert.Contains("FLASHFARM_ALLOWED_HOSTS",
            (await AskAsync("Host", "elsewhere.example")).Refused(HttpStatusCode.Forbidden), StringComparison.Ordinal);
    }
}
