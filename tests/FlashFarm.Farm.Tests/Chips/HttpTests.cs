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
        Assert.Equal(Part.BuiltIn.Count, (await Wire.GetAsync($"{_url}/v1/parts")).Ok()["parts"]!.AsArray().Count);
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

    [Theory]
    [InlineData("POST", "chips", """{"spec":{"part":"F59L1G81A","seed":1,"seed":2}}""", "'seed' twice")]
    [InlineData("POST", "chips", """{"spec":{"part":"F59L1G81A"},"requestId":"a","request_id":"b"}""", "'request_id' twice")]
    [InlineData("POST", "chips", """{"spec":{"part":"F59L1G81A","labels":{"":"x"}}}""", "empty key")]
    [InlineData("POST", "chips", """{"spec":{"part":"F59L1G81A","wear":50.000}}""", "50000 or 50")]
    [InlineData("POST", "chips", """{"spec":{"part":"F59L1G81A","waer":null}}""", "'wear'")]
    [InlineData("POST", "chips", """{"spec":{"part":"F59L1G81A"},"name":"X\ud800"}""", "not a valid CreateChipRequest")]
    [InlineData("POST", "chips?name=rig", """{"spec":{"part":"F59L1G81A"}}""", "'name'")]
    [InlineData("POST", "chips/nobody/flip?block=1", "", "'block'")]
    [InlineData("POST", "chips/nobody/flip", """{"block":1,"block":2}""", "'block' twice")]
    [InlineData("POST", "snapshots/one/restore", """{"name":"another","chip":"nobody"}""", "not the one in the address")]
    [InlineData("GET", "chips?withSpec=true", null, "'withSpecs'")]
    [InlineData("GET", "chips?withSpecs=true&with_specs=false", null, "twice")]
    [InlineData("GET", "chips?withSpecs=", null, "true or false")]
    [InlineData("GET", "chips", """{"withSpecs":true}""", "takes no body")]
    [InlineData("DELETE", "chips/one?name=another", null, "'name'")]
    public async Task Nothing_in_a_request_is_dropped_unread(string method, string route, string? body, string reason) =>
        Assert.Contains(
            reason, (await Wire.HttpAsync(new(method), $"{_url}/v1/{route}", body)).Refused(HttpStatusCode.BadRequest));

    [Fact]
    public async Task A_label_keeps_its_digits_and_deep_rules_wrong_methods_and_lost_chips_are_explained()
    {
        const string Spec = """{"spec":{"part":"F59L1G81A","storage":"scratch","labels":{"rev":1.10}}}""";
        var chip = (await Wire.PostAsync($"{_url}/v1/chips?_=1", Spec)).Ok()["chip"]!;
        var (name, deep) = ((string)chip["name"]!, string.Concat(Enumerable.Repeat("{\"rule\":", 40)) + 1 + new string('}', 40));
        Assert.Equal("1.10", (string?)chip["labels"]!["rev"]);
        Assert.Contains(
            "depth", (await Wire.PostAsync($"{_url}/v1/chips/{name}/inject", deep)).Refused(HttpStatusCode.BadRequest));
        Assert.Contains("POST", (await Wire.GetAsync($"{_url}/v1/chips/{name}/flip")).Refused(HttpStatusCode.MethodNotAllowed));

        await TestProcess.SignalAsync((int)chip["instance"]!["pid"]!, "KILL");
        await Eventually.TrueAsync(async () => (await shared.Client.GetAsync(name)).State == ChipState.Lost);
        (await Wire.PostAsync($"{_url}/v1/chips/{name}/inspect", "")).Refused(HttpStatusCode.Gone);
        (await Wire.PostAsync($"{_url}/v1/snapshots", $$"""{"chip":"{{name}}","name":"never"}""")).Refused(HttpStatusCode.Gone);
        await shared.Client.DeleteAsync(name);
    }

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
